"""The files of Stata, SPSS, SAS and R. Each is held whole, and a row's line is its rank."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import printable, quoted
from nestflow.tasks.readers.spelling import spell, spell_column
from nestflow.tasks.readers.table import Table, Wanted
from nestflow.tasks.readers.text import unpacked, unpacked_whole
from nestflow.tasks.readers.typed import choose_table, open_arrow
from nestflow.tasks.study import InputFile

_Labels = Mapping[str, Mapping[Any, str]]
"""For some columns, the word that each code stands for."""
_Read = tuple[pa.Table, _Labels, str]
"""The table, its labels, and the file's form for users."""

# pyreadstat converts only the formats that it is told of. These are dates, shown whole or in part.
_SPSS_DATES = r"(MOYR|QYR|WKYR)[\d.]*"
_SAS_DATES = (
    r"(DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|WEEKDAT[EX]|WEEKDAY|"
    r"WEEK[UVW]|WORDDAT[EX]|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|"
    r"(B|E|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX))[\d.]*"
)
_SAS_DATETIMES = (
    r"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601D[NTXZ]|"
    r"NLDATM[A-Z]*|EURDFDT)[\d.]*"
)


def open_statistical(path: Path, settings: InputFile, wanted: Wanted) -> Table | None:
    """Open a statistics program's file, or return None if it isn't one."""
    with unpacked(path) as stream:
        head = stream.read(64)
    for magic, (program, read) in _PROGRAMS.items():
        if re.match(magic, head, re.DOTALL):
            with _explained(program):
                data, labels, form = read(path, head, settings)
                if wanted.is_wide:  # where a column without a role is taken for measurements
                    labels = {c: labels[c] for c in labels if wanted.count_in([f"{c}_label"])}
                return open_arrow(_with_labels(data, labels), form, path.stat().st_size)
    return None


def _stata(path: Path, _head: bytes, _settings: InputFile) -> _Read:
    import pandas as pd

    coded = pd.read_stata(unpacked_whole(path), convert_categoricals=False)
    with pd.read_stata(unpacked_whole(path), iterator=True) as reader:
        sets = reader.value_labels()
        # Only this private list says which set of labels belongs to which column.
        names = getattr(reader, "_lbllist", coded.columns)
    labels = {column: sets[name] for column, name in zip(coded, names, strict=True) if name in sets}
    return _as_arrow(coded), labels, "a Stata file"


def _spss(path: Path, _head: bytes, settings: InputFile) -> _Read:
    import pyreadstat

    data, about = _read_dated(pyreadstat.read_sav, path, settings, date=_SPSS_DATES)
    return data, about.variable_value_labels, "an SPSS file"


def _sas(path: Path, head: bytes, settings: InputFile) -> _Read:
    import pyreadstat

    read = pyreadstat.read_xport if head.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    data, _ = _read_dated(read, path, settings, date=_SAS_DATES, datetime=_SAS_DATETIMES)
    return data, {}, "a SAS file"


def _read_dated(read: Any, path: Path, settings: InputFile, **kinds: str) -> tuple[pa.Table, Any]:
    """Read with pyreadstat, given a pattern for the formats of each kind of time."""
    _, about = read(unpacked_whole(path), encoding=settings.encoding, metadataonly=True)
    formats = set(filter(None, about.original_variable_types.values()))
    extra = {
        f"extra_{kind}_formats": [each for each in formats if re.fullmatch(pattern, each, re.I)]
        for kind, pattern in kinds.items()
    }
    frame, about = read(unpacked_whole(path), encoding=settings.encoding, **extra)
    return _as_arrow(frame), about


def _r(path: Path, head: bytes, settings: InputFile) -> _Read:
    import rdata

    from nestflow.tasks.readers.r_objects import RFile

    extension = ".rda" if head.startswith(b"RD") else ".rds"
    parsed = rdata.parser.parse_data(unpacked_whole(path).getvalue(), extension=extension)
    file = RFile(settings.encoding or "utf-8")
    if not (tables := file.tables(parsed.object, path.stem)):
        raise InputError("It holds no data frame or matrix. Save one with saveRDS.")
    name = choose_table(list(tables), settings.table)
    return file.as_arrow(tables[name]), file.labels, f"{quoted(name)} of an R file{file.remark}"


_PROGRAMS: dict[bytes, tuple[str, Callable[[Path, bytes, InputFile], _Read]]] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("Stata", _stata),
    rb"\$FL[23]@": ("SPSS", _spss),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": ("SAS", _sas),
    rb"RD[AX][23]\r?\n[AX]\r?\n|X\n\x00{3}[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n": ("R", _r),
}


def _with_labels(data: pa.Table, labels: _Labels) -> pa.Table:
    """Keep a labelled column's codes, which may be ratings, and add its words as NAME_label."""
    for name, words in labels.items():
        if f"{name}_label" not in data.column_names:
            codes = spell_column(data.column(data.column_names.index(name)).combine_chunks())
            places = pc.index_in(codes, pa.array(map(spell, words), pa.string()))
            texts = pa.array(words.values(), pa.string()).take(places)
            data = data.append_column(f"{name}_label", pc.coalesce(texts, codes))
    return data


def _as_arrow(frame: Any) -> pa.Table:
    columns = [_as_array(column) for _, column in frame.items()]
    return pa.table(columns, names=[str(name) for name in frame.columns])


def _as_array(column: Any) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowException:  # complex numbers or lists, which mustn't block the other columns
        return pa.array(column.astype("string"), from_pandas=True)


@contextmanager
def _explained(program: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"Reading {program} files needs {error.name}, from the extra `formats`. "
            "Install it with: pip install 'nestflow[formats]'"
        ) from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors, and lets others through
        cause = printable(str(error).partition("\n")[0][:200]) or type(error).__name__
        raise InputError(
            f"This {program} file can't be read, and may be cut short or damaged ({cause}). "
            "Write it again, or save it as CSV."
        ) from None
