"""Folders and globs give all of their data, and nothing else."""

import pandas as pd
import pytest

from nestflow.tasks.errors import InputError
from support.processes import unprivileged
from support.staging import warned


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"unit": [name], "value": [1.0]}).to_parquet(folder / name)


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json", ".hoodie/a"])
@pytest.mark.parametrize("path", ["lake/**/*.parquet", "lake/data", "lake/data/y=1/*", "link"])
def test_no_part_of_a_table_format_is_read(reader, log, path):
    put(reader.folder, "lake/data/y=1/old.parquet", f"lake/{log}")
    (reader.folder / "link").symlink_to("lake/data")
    with pytest.raises(InputError, match="lake is a Delta, Iceberg or Hudi"):
        reader.read(f'path = "{path}"')
    assert reader.read('path = "lake/data/y=1/old.parquet"').rows_loaded == 1


@pytest.mark.parametrize("path", ["lake/**/*.parquet", "lake/**", "lake/*"])
def test_a_glob_leaves_out_a_writers_own_files(reader, path):
    put(reader.folder, "lake/y=1/0.parquet", "lake/_temporary/0/y=1/1.parquet")
    (reader.folder / "lake/_SUCCESS").touch()
    assert warned(reader.read(f'path = "{path}"'), "_temporary/0/y=1/1.parquet")
    assert reader.rows("unit") == [("lake/y=1/0.parquet",)]
    assert reader.read('path = "lake/_temporary/**/*.parquet"').rows_loaded == 1


@pytest.mark.parametrize("path", ["lake [1]", "lake*/**/*.parquet"])
def test_a_linked_partition_counts_and_a_broken_link_stops_the_run(reader, path):
    put(reader.folder, "lake [1]/y=1/0.parquet", "archive/0.parquet")
    (reader.folder / "lake [1]/y=2").symlink_to("../archive")
    assert reader.read(f'path = "{path}"').rows_loaded == 2
    (reader.folder / "archive").rename(reader.folder / "moved")
    with pytest.raises(InputError, match="y=2 can't be reached"):
        reader.read(f'path = "{path}"')


def test_a_loop_of_links_is_walked_once(reader):
    put(reader.folder, "lake/y=1/0.parquet")
    (reader.folder / "lake/y=1/up").symlink_to("..")
    assert reader.read('path = "lake"').rows_loaded == 1


@pytest.mark.parametrize(("path", "mode"), [("lake", 0), ("lake/*/*.parquet", 0o400)])
def test_a_closed_partition_stops_the_run(tmp_path, path, mode):
    put(tmp_path, "lake/y=1/0.parquet", "lake/y=2/0.parquet")
    (tmp_path / "s.toml").write_text(f'[source]\npath = "{path}"\nunit = "unit"\nvalue = "value"')
    (tmp_path / "lake/y=2").chmod(mode)
    checked = unprivileged("check", tmp_path / "s.toml")
    (tmp_path / "lake/y=2").chmod(0o700)
    assert (checked.returncode, "y=2 can't be read" in checked.stderr) == (2, True)
