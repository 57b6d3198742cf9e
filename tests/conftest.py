import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which the project doesn't ship."""
    folder = os.environ.get("NESTFLOW_DATA")
    if not folder:
        pytest.skip("set NESTFLOW_DATA to the folder of real data sets (see docs/benchmarks.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def downloads(real_data):
    """The folder of files as people download them, beside the real data."""
    folder = real_data.parent / "inputs"
    if not folder.is_dir():
        pytest.skip("there is no inputs folder beside NESTFLOW_DATA")
    return folder
