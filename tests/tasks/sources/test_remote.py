"""Reading from a real S3 server and a real web server."""

import gzip
import re
import ssl
import subprocess
import time
import uuid
import zlib
from base64 import b64encode
from email.utils import formatdate

import pandas as pd
import pytest

from nestflow.flows.cli import main
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import SourceChanging
from support.lab import DirectLab
from support.processes import nestflow
from support.servers import PASSWORD, WRONG_PASSWORD, relay, s3_environment, web_server

ROWS = b"unit,value\na,1\nb,2\n"
MANY_ROWS = ROWS + b"c,3\n" * 100_000


class Bucket:
    def __init__(self):
        import boto3

        self.client, self.name = boto3.Session().client("s3"), uuid.uuid4().hex
        self.client.create_bucket(Bucket=self.name)

    def put(self, key, body):
        self.client.put_object(Bucket=self.name, Key=key, Body=body)

    def path(self, pattern):
        return f'path = "s3://{self.name}/{pattern}"'


@pytest.fixture
def bucket(s3_port, monkeypatch):
    for name, value in s3_environment(s3_port).items():
        monkeypatch.setenv(name, value)
    return Bucket()


@pytest.fixture(autouse=True)
def _driver():
    pytest.importorskip("aiohttp", reason="install nestflow's https extra")


def test_s3_objects_are_fetched_only_when_they_change(bucket, reader):
    bucket.put("in/one.csv", ROWS)
    bucket.put("in/two.csv.gz", gzip.compress(b"unit,value\nc,3\n"))
    one, two = (load.path for load in reader.read(bucket.path("in/*")).loads)
    assert reader.rows("path", "loads")[0] == (f"s3://{bucket.name}/in/one.csv",)
    kept = two.stat()
    bucket.put("in/one.csv", ROWS.replace(b"2", b"7"))
    assert not reader.read(bucket.path("in/*")).warnings
    assert reader.rows() == [("a", 1), ("b", 7), ("c", 3)]
    assert (two.stat().st_ino, two.stat().st_ctime_ns) == (kept.st_ino, kept.st_ctime_ns)
    assert not one.exists()
    assert reader.read(bucket.path("in/one.csv")).rows_loaded == 2


def test_a_listing_of_many_pages_is_read_to_its_end(bucket, reader, monkeypatch):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "3")
    for number in range(10):
        bucket.put(f"in/{number}.csv", f"unit,value\nu{number},{number}\n".encode())
    assert bucket.client.list_objects_v2(Bucket=bucket.name)["KeyCount"] == 3
    reader.read(bucket.path("in/*.csv"))
    assert reader.rows() == [(f"u{number}", number) for number in range(10)]


def test_a_partitioned_folder_on_s3(bucket, reader):
    part = pd.DataFrame({"value": [1.5]}).to_parquet()
    for key in ("t/unit=a/part.parquet", "t/unit=b/part.parquet", "t2/unit=c/part.parquet"):
        bucket.put(key, part)
    bucket.put("t/_SUCCESS", b"")
    assert not reader.read(bucket.path("t/")).warnings
    assert reader.rows() == [("a", 1.5), ("b", 1.5)]


def test_an_s3_key_with_brackets_is_itself_before_it_is_a_glob(bucket, reader):
    bucket.put("in/rows[1].csv", ROWS)
    bucket.put("in/rows1.csv", b"unit,value\nc,3\n")
    reader.read(bucket.path("in/rows[1].csv"))
    assert reader.rows() == [("a", 1), ("b", 2)]
    reader.read(bucket.path("in/rows[12].csv"))
    assert reader.rows() == [("c", 3)]


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json"])
def test_an_s3_glob_reads_neither_scratch_nor_a_table_format(bucket, reader, log):
    part = pd.DataFrame({"value": [1.5]}).to_parquet()
    bucket.put("t/data/unit=a/0.parquet", part)
    bucket.put("t/data/_temporary/unit=b/0.parquet", part)
    assert reader.read(bucket.path("t/**/*.parquet")).rows_loaded == 1
    bucket.put(f"t/{log}", b"{}")
    for pattern in ("t/**/*.parquet", "t/data/unit=a"):
        with pytest.raises(InputError, match="Delta"):
            reader.read(bucket.path(pattern))


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("s3://{}/absent.csv", "no file matches"),
        ("s3://{}/in", "is a folder"),
        ("s3://absent-{}/*.csv", "no file matches|no bucket"),
        ("s3://key:" + PASSWORD + "@{}/in/one.csv", "AWS_ACCESS_KEY_ID"),
    ],
)
def test_a_wrong_s3_path_is_explained(bucket, reader, path, words):
    bucket.put("in/one.csv", ROWS)
    with pytest.raises(InputError, match=words) as raised:
        reader.read(f'path = "{path.format(bucket.name)}"')
    assert not isinstance(raised.value, SourceChanging)
    assert PASSWORD not in str(raised.value)


@pytest.mark.parametrize("pattern", ["one.csv", "*.csv"])
def test_wrong_s3_credentials_are_not_retried(bucket, reader, monkeypatch, pattern):
    bucket.put("one.csv", ROWS)
    # From here on moto checks credentials, and it knows of none.
    monkeypatch.setattr("moto.settings.INITIAL_NO_AUTH_ACTION_COUNT", 0)
    with pytest.raises(InputError, match="was denied") as raised:
        reader.read(bucket.path(pattern))
    assert not isinstance(raised.value, SourceChanging)


def test_a_cut_s3_download_may_be_retried_and_is_never_kept(bucket, s3_port, reader, monkeypatch):
    bucket.put("one.csv", ROWS)
    reader.read(bucket.path("one.csv"))
    bucket.put("one.csv", MANY_ROWS)
    with relay(s3_port) as cable:
        cable.limit = 50_000
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{cable.port}")
        with pytest.raises(SourceChanging, match="was cut"):
            reader.read(bucket.path("one.csv"))
        assert cable.cuts
        assert len(reader.rows()) == 2
        cable.limit = float("inf")
        assert reader.read(bucket.path("one.csv")).rows_loaded == 100_002


def test_a_web_file_is_followed_and_its_signature_kept_but_not_stored(web, reader):
    route = f"/one.csv?signature=a%2F{PASSWORD}"
    path = f'path = "http://127.0.0.1:{web.port}{route}"'
    web.files[route] = ROWS
    first = reader.read(path)
    assert reader.read(path).fingerprint == first.fingerprint
    web.files[route] = ROWS.replace(b"2", b"7")
    assert not reader.read(path).warnings
    assert reader.rows() == [("a", 1), ("b", 7)]
    assert reader.rows("path", "loads") == [(f"http://127.0.0.1:{web.port}/one.csv",)]


@pytest.mark.parametrize(("status", "may_pass"), [(403, False), (404, False), (503, True)])
def test_only_a_passing_status_may_be_retried(web, reader, status, may_pass):
    web.statuses = [status]
    with pytest.raises(InputError, match=r"one\.csv") as raised:
        reader.read(f'path = "http://127.0.0.1:{web.port}/one.csv"')
    assert isinstance(raised.value, SourceChanging) == may_pass


def test_a_web_password_comes_from_the_environment(web, reader, monkeypatch):
    web.files["/token.csv"] = ROWS
    web.login = f"Basic {b64encode(f'me:{PASSWORD}'.encode()).decode()}"
    url = f"http://me:{PASSWORD}@127.0.0.1:{web.port}/token.csv"
    monkeypatch.setenv("EXPORT", url)
    [load] = reader.read('path = "env:EXPORT"').loads
    assert (load.path.name, reader.rows("path", "loads")) == ("EXPORT.csv", [("env:EXPORT",)])
    monkeypatch.setenv("EXPORT", url.replace(PASSWORD, WRONG_PASSWORD))
    with pytest.raises(InputError, match=r"401, Unauthorized, for env:EXPORT\. Check the user"):
        reader.read('path = "env:EXPORT"')


def test_a_cut_web_download_may_be_retried_and_leaves_the_last_rows(web, reader):
    web.files["/one.csv"] = ROWS
    with relay(web.port) as cable:
        path = f'path = "http://127.0.0.1:{cable.port}/one.csv"'
        reader.read(path)
        web.files["/one.csv"], cable.limit = MANY_ROWS, 50_000
        with pytest.raises(SourceChanging, match="was cut"):
            reader.read(path)
    assert len(reader.rows()) == 2


@pytest.mark.parametrize(
    ("encoding", "pack"), [("gzip", gzip.compress), ("deflate", zlib.compress)]
)
def test_a_compressed_body_counts_only_if_it_ends(web, reader, encoding, pack):
    body, headers = pack(MANY_ROWS), {"Content-Encoding": encoding}
    web.answers = [(200, body, headers), (200, body[: len(body) // 2], headers)]
    path = f'path = "http://127.0.0.1:{web.port}/one.csv"'
    assert reader.read(path).rows_loaded == 100_002
    with pytest.raises(SourceChanging, match="was cut"):
        reader.read(path)


def test_a_part_is_not_taken_for_the_file(web, reader):
    web.answers = [(206, ROWS, {"Content-Range": f"bytes 0-18/{size}"}) for size in (19, 99)]
    path = f'path = "http://127.0.0.1:{web.port}/one.csv"'
    assert reader.read(path).rows_loaded == 2
    with pytest.raises(SourceChanging, match="206, Partial Content"):
        reader.read(path)


def test_a_redirect_keeps_its_signature(web, reader):
    signed = "/store/a%3Ab.csv?credential=a%2Fb%7E&signature=c%3D"
    web.answers, web.files[signed] = [(302, b"", {"Location": signed})], ROWS
    assert reader.read(f'path = "http://127.0.0.1:{web.port}/one.csv"').rows_loaded == 2


def test_a_run_pauses_as_long_as_the_server_asks(web, tmp_path, capsys):
    path = f"http://127.0.0.1:{web.port}/one.csv"
    lab = DirectLab(tmp_path).describe("", 'unit = "unit"\nvalue = "value"\n', path)
    tomorrow = formatdate(time.time() + 86_400, usegmt=True)
    web.answers = [(429, b"", {"Retry-After": pause}) for pause in ("2", tomorrow)]
    assert main(["run", str(lab.study), "--direct"]) == 1
    assert re.search(r"again in 2 s.*a pause of 86,\d{3} s", capsys.readouterr().err, re.S)
    assert len(web.asked) == 2


@pytest.fixture
def tls(tmp_path):
    """A server's side of TLS, with a certificate that it signed itself."""
    pem = tmp_path / "loopback.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    try:
        subprocess.run(["openssl", *request.split(), "-keyout", pem, "-out", pem], check=True)
    except FileNotFoundError:
        pytest.skip("install openssl, which makes the server's certificate")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem)
    return tls


def test_a_bad_s3_certificate_is_not_retried(bucket, reader, tls, monkeypatch):
    with web_server(tls) as web:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://127.0.0.1:{web.port}")
        with pytest.raises(InputError, match="AWS_CA_BUNDLE") as raised:
            reader.read(bucket.path("one.csv"))
    assert not isinstance(raised.value, SourceChanging)


@pytest.mark.slow
def test_https_trusts_only_a_known_authority(tmp_path, reader, tls, monkeypatch):
    with web_server(tls) as web:
        web.files["/one.csv"] = ROWS
        path = f'path = "https://127.0.0.1:{web.port}/one.csv"'
        with pytest.raises(InputError, match="SSL_CERT_FILE") as raised:
            reader.read(path)
        assert not isinstance(raised.value, SourceChanging)
        study = tmp_path / "study.toml"
        study.write_text(f'[source]\n{path}\nunit = "unit"\nvalue = "value"')
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "loopback.pem"))
        checked = nestflow("check", study)
    assert checked.returncode == 0, checked.stderr
    assert "2 units" in checked.stdout
