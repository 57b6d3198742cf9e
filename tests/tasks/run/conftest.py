import pytest

from support.lab import DirectLab


@pytest.fixture
def lab(tmp_path):
    """An empty folder in which to run a study, with no server."""
    return DirectLab(tmp_path)
