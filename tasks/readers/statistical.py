"""The files of Stata, SPSS, SAS and R. Each is held whole, and a row's line is its rank."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import printable, quoted
from nestflow.tasks.readers.table import Table, Wanted
from nestflow.tasks.readers.text import unpacked, unpacked_whole
from nestflow.tasks.readers.typed import choose_table, open_arrow
from nestflow.tasks.study import InputFile

_Labels = Mapping[str, Mapping[Any, str]]
"""For some columns, the word that each code stands for."""
_Read = tuple[Any, _Labels, str]
"""A pandas frame, its labels, and the file's form for users."""


def open_statistical(path: Path, settings: InputFile, wanted: Wanted) -> Table | None:
    """Open a statistics program's file, or return None if it isn't one."""
    with unpacked(path) as stream:
        head = stream.read(64)
    for magic, (program, read) in _PROGRAMS.items():
        if re.match(magic, head, re.DOTALL):
            with _explained(program):
                frame, labels, form = read(path, head, settings)
                if wanted.is_wide:  # where a column without a role is taken for measurements
                    labels = {c: labels[c] for c in labels if wanted.count_in([f"{c}_label"])}
                return open_arrow(_as_arrow(frame, labels), form)
    return None


def _stata(path: Path, _head: bytes, _settings: InputFile) -> _Read:
    import pandas as pd

    coded = pd.read_stata(unpacked_whole(path), convert_categoricals=False)
    with pd.read_stata(unpacked_whole(path), iterator=True) as reader:
        sets = reader.value_labels()
        # Only this private list says which set of labels belongs to which column.
        names = getattr(reader, "_lbllist", coded.columns)
    labels = {column: sets[name] for column, name in zip(coded, names, strict=True) if name in sets}
    return coded, labels, "a Stata file"


def _spss(path: Path, _head: bytes, settings: InputFile) -> _Read:
    import pyreadstat

    frame, about = pyreadstat.read_sav(unpacked_whole(path), encoding=settings.encoding)
    return frame, about.variable_value_labels, "an SPSS file"


def _sas(path: Path, head: bytes, settings: InputFile) -> _Read:
    import pyreadstat

    read = pyreadstat.read_xport if head.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    return read(unpacked_whole(path), encoding=settings.encoding)[0], {}, "a SAS file"


def _r(path: Path, head: bytes, settings: InputFile) -> _Read:
    import pandas as pd
    import rdata

    def times(unit: str) -> Callable[[Any, Any], Any]:
        return lambda numbers, _: pd.to_datetime(pd.array(numbers, "Float64"), unit=unit).to_numpy()

    is_workspace = head.startswith(b"RD")
    parsed = rdata.parser.parse_data(
        unpacked_whole(path).getvalue(), extension=".rda" if is_workspace else ".rds"
    )
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": times("D"), "POSIXct": times("s")}
    found = rdata.conversion.convert(parsed, classes, default_encoding=settings.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {path.stem: found}
    tables = {str(name): one for name, one in objects.items() if getattr(one, "ndim", 0) == 2}
    if not tables:
        raise InputError("It holds no data frame or matrix. Save one with saveRDS.")
    name = choose_table(list(tables), settings.table)
    frame = tables[name]
    if hasattr(frame, "to_pandas"):  # a matrix with names
        frame = frame.to_pandas()
    elif not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(frame).rename(columns=lambda place: f"V{place + 1}")
        frame.index = (frame.index + 1).astype(str)
    if not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names="")
    return frame, {}, f"{quoted(name)} of an R file"


_PROGRAMS: dict[bytes, tuple[str, Callable[[Path, bytes, InputFile], _Read]]] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("Stata", _stata),
    rb"\$FL[23]@": ("SPSS", _spss),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": ("SAS", _sas),
    rb"RD[AX][23]\r?\n[AX]\r?\n|X\n\x00{3}[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n": ("R", _r),
}


def _as_arrow(frame: Any, labels: _Labels) -> pa.Table:
    """Keep a labelled column's codes, which may be ratings, and add its words as NAME_label."""
    names = [str(name) for name in frame.columns]
    columns = [_as_array(column) for _, column in frame.items()]
    for name, words in labels.items():
        if f"{name}_label" not in names:
            codes = frame[name]
            names.append(f"{name}_label")
            texts = (
                codes.map(words).astype("string").fillna(codes.convert_dtypes().astype("string"))
            )
            columns.append(pa.array(texts, from_pandas=True))
    return pa.table(columns, names=names)


def _as_array(column: Any) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowException:  # complex numbers or lists, which mustn't block the other columns
        return pa.array(column.astype("string"), from_pandas=True)


@contextmanager
def _explained(program: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # rdata warns of each class that it reads as the plainer one beneath, such as a tibble.
            warnings.filterwarnings("ignore", "Missing constructor")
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
