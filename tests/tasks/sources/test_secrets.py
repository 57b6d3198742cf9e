"""No password is printed or stored, however its address is written."""

import pytest

from nestflow.flows.cli import main
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.sources.secrets import shown, without_secrets
from support.lab import DirectLab, panel
from support.servers import PASSWORD

RAW = '[model]\nmethods = ["raw"]\n'


@pytest.mark.parametrize(
    ("address", "location"),
    [
        ("host:5432/db?user=me@corp&password={}", "host:5432/db"),
        ("host?user=me@corp&password={}", "host"),
        ("me@host/db?password=a@{}", "host/db"),
        ("me:{}@[::1]:5432,other:5433/db?user=me@corp", "[::1]:5432,other:5433/db"),
        ("host/db&password={}", "host/db"),
        ("host/a.csv#token={}", "host/a.csv"),
        ("host/a@b.csv?password=it's{}", "host/a@b.csv"),
        ("me:a?b={}@host/db", "…"),
        ("host:port/db?user=me@corp&password={}", "…"),
        ("me:{}", "…"),
    ],
)
def test_an_address_shows_only_its_host_and_path(address, location):
    address = f"postgresql://{address.format(PASSWORD)}"
    assert shown(address) == f"postgresql://{location}"
    assert without_secrets(f'See "{address}".') == f'See "postgresql://{location}".'


@pytest.mark.parametrize(
    "source",
    [
        'url = "postgresql:/me:{}@127.0.0.1/db"\ntable = "t"',
        'url = postgresql://me:a {}@127.0.0.1/db\ntable = "t"',
        'url = ["json://127.0.0.1/{}"]',
    ],
)
def test_a_mistyped_address_is_not_echoed(reader, source):
    with pytest.raises(InputError) as raised:
        reader.read(source.format(PASSWORD))
    assert PASSWORD not in str(raised.value)


def test_a_query_string_with_an_at_sign_is_not_stored(web, reader):
    route = f"/one.csv?user=me@corp&password={PASSWORD}"
    web.files[route] = b"unit,value\na,1\n"
    reader.read(f'path = "http://127.0.0.1:{web.port}{route}"')
    assert reader.rows("path", "loads") == [(f"http://127.0.0.1:{web.port}/one.csv",)]


def store(lab, statements):
    lab.results.chmod(0o600)
    with connect(lab.results) as results:
        results.execute(f"set force_compression = 'uncompressed'; {statements}")
    assert PASSWORD.encode() in lab.results.read_bytes()


@pytest.mark.parametrize("is_failing", [False, True])
def test_a_password_that_is_stored_already_is_removed(tmp_path, capsys, is_failing):
    lab = DirectLab(tmp_path).data(panel(n=5)).describe(RAW)
    lab.run()
    predictions, leak = lab.predictions(1), f"corp&password={PASSWORD}"
    store(
        lab,
        f"update loads set path = 'https://{leak}';"
        f"insert into notes (run_id, kind, note) values (1, 'input', '{leak}: It has no rows.')",
    )
    assert main(["query", str(lab.study), "from loads, notes"]) == 0
    assert PASSWORD not in capsys.readouterr().out
    lab.data(panel(n=0 if is_failing else 6))
    assert main(["run", str(lab.study), "--direct"]) == 2 * is_failing
    assert "change it" in capsys.readouterr().err
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in files if PASSWORD.encode() in path.read_bytes()]
    assert lab.predictions(1) == predictions


def test_the_stored_end_of_a_password_is_known_by_the_studys_address(tmp_path, web):
    route = f"/one.csv?password=a@{PASSWORD}"
    web.files[route] = panel(n=5).to_csv(index=False).encode()
    lab = DirectLab(tmp_path).describe(RAW, path=f"http://127.0.0.1:{web.port}{route}")
    lab.run()
    store(lab, f"update loads set path = 'http://{PASSWORD}', fingerprint = 'earlier'")
    lab.run()
    assert lab.column("select path from loads where not is_current") == ["http://…"]


def test_an_address_in_a_rejected_row_is_no_leak(tmp_path):
    rows, link = panel(n=5).astype({"value": str}), "https://shop?a=1&b=2"
    rows.loc[0, "value"] = link
    lab = DirectLab(tmp_path).data(rows).describe(RAW)
    lab.run()
    assert link in lab.column("select note from notes where kind = 'input'")[0]
