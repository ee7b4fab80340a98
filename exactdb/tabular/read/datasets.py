"""Reads the data sets of SAS, Stata and SPSS, with their value labels."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError, missing_extra
from exactdb.runtime.cautions import warn
from exactdb.tabular.layout import header
from exactdb.tabular.layout.arrays import column_of, common_type, kinds_of, plain_number
from exactdb.tabular.layout.rows import Hints, Layout, Rows, chunks_of

_SIGNATURES = {
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "dta": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]"),
}
_PROGRAMS = {"xport": "SAS", "sas7bdat": "SAS", "dta": "Stata", "sav": "SPSS"}
_RECORD = 80  # a transport file is made of records of this many bytes
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")


def format_of(start: bytes) -> str | None:
    return next((form for form, signature in _SIGNATURES.items() if signature.match(start)), None)


def read_dataset(stream: IO[bytes], form: str, layout: Layout, hints: Hints) -> Rows:
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra(
            f"reading a {_PROGRAMS[form]} file needs pyreadstat", "formats"
        ) from None
    if form == "xport":
        _check_transport(stream)
    settings: dict[str, Any] = {"encoding": hints.encoding, "output_format": "dict"}
    with _errors(pyreadstat, f"it cannot be read as a {_PROGRAMS[form]} file"):
        data, facts = getattr(pyreadstat, f"read_{form}")(stream, **settings)
    value_labels = facts.variable_value_labels
    if _PROGRAMS[form] == "SAS" and hints.catalog is not None and facts.variable_to_label:
        formats = _catalog(pyreadstat, hints.catalog, settings)
        value_labels = {n: formats.get(_format(f), {}) for n, f in facts.variable_to_label.items()}
    names = list(map(header.tidy, data))
    counts = header.count_places(names, layout)
    columns = [
        _column(
            values,
            {} if place in counts else value_labels.get(name, {}),
            facts.readstat_variable_types[name] == "float",
        )
        for place, (name, values) in enumerate(data.items())
    ]
    batch = pa.record_batch(columns, names=names)
    positions = header.typed_positions(names, layout, lambda: header.sample_of(batch.columns))
    return Rows(batch.schema, positions, chunks_of(batch, np.arange(len(batch)) + 1), "row")


def _catalog(pyreadstat: Any, path: Path, settings: dict[str, Any]) -> dict[str, Any]:
    try:
        with _errors(pyreadstat, f"{path} cannot be read, so codes stand in for value labels"):
            formats = pyreadstat.read_sas7bcat(path, **settings)[1].value_labels
    except InputError as error:
        warn(f"{error}.")
        return {}
    return {_format(name): labels for name, labels in formats.items()}


def _format(name: str) -> str:
    """ARM8. is the format ARM, eight characters wide."""
    return name.upper().rstrip("0123456789.")


@contextmanager
def _errors(pyreadstat: Any, problem: str) -> Iterator[None]:
    try:
        yield
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as e:
        text = isinstance(e, UnicodeError) or re.search("encoding|character set", str(e))
        advice = "; name its code page with --encoding, such as cp1252" if text else ""
        raise InputError(f"{problem} ({e}){advice}") from None


def _check_transport(stream: IO[bytes]) -> None:
    """It does not say how many rows it has, so the library takes whatever follows for rows."""
    size = members = 0
    while block := stream.read(_RECORD << 14):
        size, members = size + len(block), members + len(_MEMBER.findall(block))
    stream.seek(0)
    if size % _RECORD:
        raise InputError("this SAS transport file is cut short or damaged; copy it again")
    if members > 1:
        raise InputError(f"it holds {members} SAS data sets; save the one to test in its own file")


def _column(values: Any, labels: Mapping[Any, str], single: bool) -> pa.Array:
    """A code without a label stays as it is."""
    if single:  # 0.1, and not the 0.10000000149 that single precision makes of it
        values = [v if v is None or v in labels else float(str(np.float32(v))) for v in values]
    cells = [None if v != v else labels.get(v, plain_number(v)) for v in values]
    return column_of(cells, common_type(kinds_of(cells)), counts=False)
