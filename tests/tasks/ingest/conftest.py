import pytest

from support.staging import Desk


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    with desk.connection:
        yield desk
