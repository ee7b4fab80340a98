"""Reads JSON Lines, and JSON that holds a list of rows or an object of columns."""

import json
import marshal
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.tabular.layout import header
from exactdb.tabular.layout.arrays import column_of, common_type, kinds_of
from exactdb.tabular.layout.rows import Chunk, Layout, Rows
from exactdb.tabular.read.decoding import whole_lines
from exactdb.tabular.read.dialects import split_lines

LONGEST_DOCUMENT = 100_000_000
_START = re.compile(r'\s*(\{\s*(\}|"(?:[^"\\]|\\.)*"\s*:)|\[\s*(\[\s*[-\d"]|\{\s*["}]|\]\s*$))')
_FENCE = "```"
_PREAMBLE = re.compile(r"\A(?:\s*+(?:```|//|#).*\n)++")
_SPACE = re.compile(r"\s*")
_CELLS_AT_ONCE = 200_000
_MANY_KEYS = 1000

_Numbered = Iterator[tuple[int, Any]]
"""Each row with its number. One that cannot be read is the `ValueError` that says why."""


def is_json(top: str) -> bool:
    """A line of JSON above a header is only a title."""
    first, second = _two_lines(top := _without_preamble(top))
    title = first.endswith("}") and first.count("{") == first.count("}") and second[:1].strip("{[`")
    return bool(_START.match(top)) and not title


def _without_preamble(top: str) -> str:
    """Comments, and the fence of a block pasted from Markdown, leave empty lines."""
    return _PREAMBLE.sub(lambda lines: "\n" * lines[0].count("\n"), top, count=1)


def _two_lines(top: str) -> list[str]:
    lines = filter(None, (line.strip() for line in top.split("\n", 100)))
    return [*islice(lines, 2), "", ""][:2]


def read_json(top: str, rest: Iterator[str], layout: Layout, stack: ExitStack) -> Rows:
    """The rows wait on disk until all are seen, since the last can bring a new key or type."""
    first, second = _two_lines(top := _without_preamble(top))
    if first[0] == second[:1] == "{" and (
        first[-1] == "}" or (first[-1] not in "[," and second[-1] == "}")
    ):
        records, unit = _lines(whole_lines(chain([top], rest))), "line"
    else:
        records, unit = enumerate(_records(_documents(top, rest), layout), 1), "row"
    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    kinds, parts = _spooled(records, spool)
    keys, names = list(kinds), list(map(header.tidy, kinds))

    def sample() -> Iterator[tuple[Any, ...]]:
        for columns, _, _ in _unspooled(spool, parts, keys):
            yield from zip(*columns, strict=True)

    positions = header.typed_positions(names, layout, sample)
    counts = header.count_places(names, layout)
    schema = pa.schema(zip(names, map(common_type, kinds.values()), strict=True))

    def chunks() -> Iterator[Chunk]:
        for done, (columns, lines, faults) in enumerate(_unspooled(spool, parts, keys), 1):
            cells = [
                column_of(values, field.type, place in counts, _spelt)
                for place, (field, values) in enumerate(zip(schema, columns, strict=True))
            ]
            yield Chunk(
                pa.record_batch(cells, schema=schema), np.array(lines), done / parts, faults
            )

    return Rows(schema, positions, chunks(), unit)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(found, key=keys[:1000].count)!r} is given twice")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def _spelt(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _lines(blocks: Iterator[str]) -> _Numbered:
    for number, line in enumerate(chain.from_iterable(map(split_lines, blocks)), 1):
        if line.strip() not in ("", _FENCE):
            try:
                yield number, _DECODER.decode(line)
            except (ValueError, RecursionError) as error:
                yield number, ValueError(f"it is not valid JSON: {_reason(error)}")


def _reason(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return f"{error.msg}, at character {error.colno}" if hasattr(error, "colno") else str(error)  # type: ignore[attr-defined]


def _documents(top: str, rest: Iterator[str]) -> list[Any]:
    """Usually one, but programs such as jq print a row at a time over many lines."""
    pieces, size = [], 0
    for piece in chain([top], rest):
        pieces.append(piece)
        if (size := size + len(piece)) > LONGEST_DOCUMENT:
            raise InputError(
                f"JSON can have at most {LONGEST_DOCUMENT:,} characters; save it as JSON Lines, "
                "with a line for each row, which has no such limit"
            )
    text, documents, end = "".join(pieces).rstrip().removesuffix(_FENCE).rstrip(), [], 0
    try:
        while end < len(text):
            document, end = _DECODER.raw_decode(text, _SPACE.match(text, end).end())  # type: ignore[union-attr]
            documents.append(document)
    except (ValueError, RecursionError) as error:
        line = f"line {error.lineno}: " if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{line}it is not valid JSON: {_reason(error)}") from None
    return documents


def _records(documents: list[Any], layout: Layout) -> Iterable[Any]:
    if len(documents) > 1 or not isinstance(table := documents[0], dict):
        return documents if len(documents) > 1 else documents[0]
    if not header.is_header(list(table), layout):
        names, rows = table.get("columns"), table.get("data")
        if isinstance(names, list) and isinstance(rows, list):  # pandas' split form
            return _indexed(table.get("index", ()), [_named(names, row) for row in rows])
        lists = [v for v in table.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(lists) == 1:  # as in {"results": [...]}
            return lists[0]
    kinds = set(map(type, table.values()))
    if kinds == {dict}:  # pandas' default: each column by its index
        index = list(dict.fromkeys(chain.from_iterable(table.values())))
        header.check_filled(len(index), len(table), sum(map(len, table.values())))
        if header.is_header(index, layout):  # or each row by its index
            return _indexed(list(table), list(table.values()))
        return _indexed(index, [{name: table[name].get(row) for name in table} for row in index])
    if kinds == {list}:
        if len(set(map(len, table.values()))) > 1:
            shown = ", ".join(f"{name!r} {len(column):,}" for name, column in table.items())
            raise InputError(f"the columns differ in length: {shown[:500]}")
        return (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    return [table]


def _indexed(index: Any, rows: list[Any]) -> list[Any]:
    """An index that does not just number the rows becomes their first column."""
    numbers = list(map(str, range(len(rows))))
    if not isinstance(index, list) or len(index) != len(rows) or list(map(str, index)) == numbers:
        return rows
    name = header.unused("index", rows[0] if isinstance(rows[0], dict) else ())
    pairs = zip(index, rows, strict=True)
    return [{name: label} | row if isinstance(row, dict) else row for label, row in pairs]


def _named(names: list[Any], row: Any) -> Any:
    try:
        return _object(list(zip(map(str, names), row, strict=True)))
    except (TypeError, ValueError):
        return ValueError(f"it needs one value for each of {len(names)} distinct columns")


def _spooled(records: _Numbered, spool: IO[bytes]) -> tuple[dict[str, set[type]], int]:
    """The types of the values that each key has, and the number of parts written."""
    kinds: dict[str, set[type]] = {}
    parts = size = filled = 0
    while some := list(islice(records, _CELLS_AT_ONCE // max(len(kinds), 20))):
        faults = {i: _fault(row) for i, (_, row) in enumerate(some) if not isinstance(row, dict)}
        rows = [row if isinstance(row, dict) else {} for _, row in some]
        keys = dict.fromkeys(chain.from_iterable(rows))
        header.check_width(width := len(kinds.keys() | keys))
        size, filled = size + len(rows), filled + sum(map(len, rows))
        if width > _MANY_KEYS:  # fewer can well be rare, in a long file
            header.check_filled(size, width, filled)
        columns = {key: [row.get(key) for row in rows] for key in keys}
        for key, values in columns.items():
            found = kinds_of(values)
            if found & {dict, list}:
                values[:] = (_spelt(v) if isinstance(v, dict | list) else v for v in values)
            kinds.setdefault(key, set()).update(found)
        marshal.dump(marshal.dumps((columns, [number for number, _ in some], faults)), spool)
        parts += 1
    if parts and not kinds and faults:
        raise InputError(f"row 1: {faults[min(faults)]}")
    return kinds, parts


def _fault(row: Any) -> str:
    if isinstance(row, ValueError):
        return str(row)
    return f'it is {_spelt(row)[:40]}, but a row must be an object, such as {{"x1": 7, ...}}'


def _unspooled(
    spool: IO[bytes], parts: int, keys: list[str]
) -> Iterator[tuple[list[list[Any]], list[int], dict[int, str]]]:
    spool.seek(0)
    for _ in range(parts):
        columns, lines, faults = marshal.loads(marshal.load(spool))
        yield [columns.get(key) or [None] * len(lines) for key in keys], lines, faults
