"""Whole runs on remote sources: what a fault leaves behind, and where secrets don't go."""

import json
import os
from pathlib import Path

import pytest

from support.lab import SOURCE, panel
from support.prefect_api import ask
from support.processes import nestflow
from support.servers import PASSWORD, WRONG_PASSWORD, postgres_url, relay, s3_environment

RAW = '[model]\nmethods = ["raw"]\n'


def test_no_password_reaches_the_output_the_ui_or_any_file(
    lab, prefect_server, postgres_port, s3_port, web, monkeypatch
):
    import boto3

    rows = panel(n=5)
    web.files[f"/a.csv?token={PASSWORD}"] = rows[rows.group == "a"].to_csv(index=False).encode()
    for name, value in s3_environment(s3_port).items():
        monkeypatch.setenv(name, value)
    s3 = boto3.Session().client("s3")
    s3.create_bucket(Bucket="secrets")
    s3.put_object(Bucket="secrets", Key="b.csv", Body=rows[rows.group == "b"].to_csv(index=False))
    monkeypatch.setenv("HOOK", f"json://me:{PASSWORD}@127.0.0.1:{web.port}/{PASSWORD}")
    query = "select 'a' as group, n % 5 as unit, 2000 + n / 5 as year, sin(n) as value "
    database = f'url = "env:SECRET"\nquery = "{query} from generate_series(0, 39) n"'
    files = 'path = ["env:SECRET", "s3://secrets/b.csv"]'
    export = f"http://me:{PASSWORD}@127.0.0.1:{web.port}/a.csv?token="
    said = []
    for source, secret, status in [
        (database, postgres_url(postgres_port), 0),
        (database, postgres_url(postgres_port, WRONG_PASSWORD), 2),
        (files, export + WRONG_PASSWORD, 2),
        (files, export + PASSWORD, 0),
    ]:
        lab.study.write_text(f'[source]\n{source}\n{SOURCE}{RAW}[notify]\nurl = "env:HOOK"')
        monkeypatch.setenv("SECRET", secret)
        done = nestflow("run", lab.study)
        assert done.returncode == status, done.stderr
        said += [done.stdout, done.stderr]
    assert [message["type"] for message in web.messages] == ["failure", "failure", "success"]

    newest = ask(prefect_server, "logs/filter", {"sort": "TIMESTAMP_DESC"})
    assert "refused the user or password" in json.dumps(newest)
    # DuckDB compresses text, so a search of its file's bytes isn't enough.
    tables = lab.column("select table_name from information_schema.tables")
    said += [str(lab.rows(f"from {table}")) for table in tables]
    stored = [*lab.folder.rglob("*"), *Path(os.environ["PREFECT_HOME"]).rglob("*")]
    assert {"prefect.db", "staging.duckdb", "study.duckdb"} <= {path.name for path in stored}
    everything = [path.read_bytes() for path in stored if path.is_file()]
    everything.append(json.dumps([said, newest, web.messages]).encode())
    for password in (PASSWORD, WRONG_PASSWORD):
        assert not any(password.encode() in content for content in everything)


def test_a_connection_cut_in_mid_read_is_retried_and_leaves_the_last_results(lab, web):
    pytest.importorskip("aiohttp", reason="install nestflow's https extra")
    web.files["/data.csv"] = panel(n=5).to_csv(index=False).encode()
    with relay(web.port) as cable:
        lab.describe(RAW, path=f"http://127.0.0.1:{cable.port}/data.csv")
        web.statuses = [503]
        lab.run()
        before = lab.rows("select unit, estimate from latest_predictions order by all")
        web.files["/data.csv"], cable.limit = panel(n=500).to_csv(index=False).encode(), 50_000
        cut = nestflow("run", lab.study)
    assert (cut.returncode, cable.cuts) == (1, 4)
    assert "was cut" in cut.stderr
    assert "Traceback" not in cut.stderr
    assert lab.statuses() == ["succeeded", "failed"]
    assert lab.rows("select unit, estimate from latest_predictions order by all") == before
