"""From bytes to text: archives and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed
from nestflow.tasks.readers.limits import check_expansion, check_line

CHUNK_CHARACTERS = 2**21
"""Small enough to stay in the processor's cache from decoding to splitting."""
ZIP_MAGIC = b"PK\x03\x04"
_BLOCK_BYTES = 2**20
_WESTERN_SAMPLE_BLOCKS = 256
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
"""A whole word beyond ASCII, as in Cyrillic or Asian code pages, or a piece of UTF-8."""
_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&|\x17rE8)": bz2,
    rb"\xfd7zXZ": lzma,
}
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class TextFile:
    """A file that is known to unpack and decode from end to end."""

    path: Path
    encoding: str
    warnings: tuple[str, ...] = ()

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """Open the text, with every kind of line ending as a line feed."""
        with unpacked(self.path) as stream, io.TextIOWrapper(stream, self.encoding) as text:
            yield text


def chunks(text: IO[str], multiple: int = 1) -> Iterator[str]:
    """Yield the rest of a text in pieces that end with a line."""
    while chunk := text.read(CHUNK_CHARACTERS * multiple):
        yield chunk + text.readline()


def without_marks(text: str) -> str:
    """Remove byte-order marks, which joined files hold anywhere, and DOS's end-of-file mark."""
    return text.replace("\ufeff", "").removesuffix("\x1a")


def examine(path: Path, declared: str | None) -> TextFile:
    """Find a file's encoding, and refuse one that is damaged, binary or past the limits."""
    with unpacked(path) as stream:
        head = stream.read(4096)
    # A mark is sure, so one study can read both marked files and those it declares.
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    known = marked or declared or _unmarked_utf16(head)
    line = _first_bad_line(path, known or "utf-8")
    if line is None:
        return TextFile(path, known or "utf-8")
    if not known and _looks_western(path) and _first_bad_line(path, "cp1252") is None:
        warning = (
            f"Line {line:,} isn't UTF-8, so the file was read as Windows-1252. "
            'Set encoding = "cp1252" to confirm that, or name the right one.'
        )
        return TextFile(path, "cp1252", (warning,))
    raise InputError(
        f"Line {line:,} isn't valid {known or 'utf-8'} text. "
        'Save the whole file as UTF-8, or set `encoding` to its own, such as "cp1250".'
    )


def _unmarked_utf16(head: bytes) -> str | None:
    for name, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[zeros::2].count(0) > len(head) / 4 > 10 * head[others::2].count(0):
            return name
    return None


def _looks_western(path: Path) -> bool:
    with unpacked(path) as stream:
        blocks = islice(iter(lambda: stream.read(_BLOCK_BYTES), b""), _WESTERN_SAMPLE_BLOCKS)
        return not any(not block.isascii() and _NOT_WESTERN.search(block) for block in blocks)


def _first_bad_line(path: Path, encoding: str) -> int | None:
    """Return the first line that doesn't decode, if any, checking the limits on the way."""
    decoder = codecs.getincrementaldecoder(encoding)()
    packed, done, unbroken = path.stat().st_size, 0, 0
    with unpacked(path) as stream:
        while True:
            block = stream.read(_BLOCK_BYTES)
            check_expansion(done + len(block), packed)
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError as error:
                return _line_at(path, done + getattr(error, "start", 0))
            if not block:
                return None
            unbroken = 0 if "\n" in text or "\r" in text else unbroken + len(block)
            check_line(unbroken)
            if "\0" in text:
                raise InputError(
                    "It holds zero bytes, so it is damaged or isn't text. nestflow reads CSV, "
                    "Excel, Parquet, JSON Lines, DuckDB, SQLite, Stata, SPSS, SAS and R files."
                )
            done += len(block)


def _line_at(path: Path, offset: int) -> int:
    with unpacked(path) as stream:
        sizes = (min(_BLOCK_BYTES, offset - done) for done in range(0, offset, _BLOCK_BYTES))
        return 1 + sum(stream.read(size).count(b"\n") for size in sizes)


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """Open a file's bytes, through its archive if it has one."""
    with ExitStack() as stack:
        stream: Any = stack.enter_context(path.open("rb"))
        head = stream.peek(8)
        try:
            if head.startswith(ZIP_MAGIC):
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(_only_member(archive)))
            for magic, packer in _PACKERS.items():
                if re.match(magic, head):
                    stream = stack.enter_context(packer.open(stream))
            yield stream
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
            # gzip and bzip2 report damage as an OSError that has no number.
            if getattr(e, "errno", None):
                raise
            raise InputError(
                f"The archive is cut short or damaged ({e}). Download or write it again."
            ) from None


def unpacked_whole(path: Path) -> io.BytesIO:
    """Return all of a file's bytes, refusing an archive that expands too far."""
    whole, packed = io.BytesIO(), path.stat().st_size
    with unpacked(path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            whole.write(block)
            check_expansion(whole.tell(), packed)
    whole.seek(0)
    return whole


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        names = listed([member.filename for member in members], 5)
        raise InputError(f"The archive holds {names}. Unpack it and name the files to read.")
    is_encrypted = members[0].flag_bits & 1
    if is_encrypted or members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("The archive is encrypted or packed in a rare way. Unpack it first.")
    return members[0]
