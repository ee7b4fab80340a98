"""Mends a sheet of an xlsx file where the library would misread it, or run out of memory."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple
from xml.etree import ElementTree

from exactdb.errors import InputError
from exactdb.tabular.layout import header

MOST_BYTES = 1_000_000_000
# The library makes room for every cell of the rectangle that holds a sheet's values.
_ROOMY_CELLS = 1_000_000

_CELL, _PLACE = rb"<(?:\w+:)?c\s", rb"""\br=["']([A-Z]{1,3})(\d+)["']"""
_FILLED = re.compile(_CELL + rb"[^>]*?" + _PLACE + rb"[^>]*(?<!/)>")
_EMPTY = re.compile(_CELL + rb"[^>]*?" + _PLACE + rb"[^>]*/>")
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?:>|/>|\s(?![^>]*?\br=))")
_RANGE = rb"""\bref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)["']"""
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?" + _RANGE)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ARRAY = re.compile(rb"""<(?:\w+:)?f\s(?=[^>]*\bt=["']array)[^>]*?""" + _RANGE)
_ZERO = re.compile(
    _CELL + rb"""(?![^>]*\bt=["'][sb]["'])[^>]*?""" + _PLACE + rb"[^>]*(?<!/)>"
    rb"(\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[^>]*>))?"
    rb"\s*<(?:\w+:)?v(?:\s*/>|>(?:0|0\.0)?</[^>]*>)\s*</[^>]*>"
)
_RECALCULATE = re.compile(rb"""\bfullCalcOnLoad=["'](?:1|true)["']""")


class Repaired(NamedTuple):
    stream: IO[bytes] | None = None  # the whole workbook again, unless nothing had to change
    rows: Sequence[int] | None = None  # the number that each row had, if some were taken out
    uncalculated: Sequence[str] = ()  # the cells of formulas that are now empty


def check_size(stream: IO[bytes]) -> None:
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
                raise InputError(
                    f"a workbook can unpack to at most {MOST_BYTES / 1e9:g} GB; save it as CSV"
                )
            if "content.xml" in archive.namelist():
                _check_open_document(archive)
    stream.seek(0)


def _check_open_document(archive: zipfile.ZipFile) -> None:
    """The library reads these too. They are not mended, but must not exhaust the memory."""
    row = column = height = width = filled = 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            tag = element.tag.rpartition("}")[2]
            facts = {key.rpartition("}")[2]: value for key, value in element.items()}
            if tag.endswith("table-cell"):
                column += (repeats := int(facts.get("number-columns-repeated", 1)))
                if "value-type" in facts:
                    width, height, filled = max(width, column), -1, filled + min(repeats, 100)
            elif tag == "table-row":
                row, column = row + int(facts.get("number-rows-repeated", 1)), 0
                height = row if height < 0 else height
                element.clear()
            elif tag == "table":
                header.check_filled(height, width, filled)
                row = height = width = filled = 0


def repaired(stream: IO[bytes], sheet: str) -> Repaired:
    if not zipfile.is_zipfile(stream):
        return Repaired()
    with zipfile.ZipFile(stream) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return Repaired()
        index = archive.read("xl/workbook.xml")
        part = _part_of(archive, index, sheet)
        xml = original = archive.read(part)
        cells: list[str] = []
        if _UNPLACED.search(xml):
            xml = _placed(xml)
        if _RECALCULATE.search(index) and _FORMULA.search(xml):
            xml = _without_placeholders(xml, cells)
        xml, rows = _squeezed(xml)
        if xml is original:
            return Repaired()
        with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, xml if name == part else archive.read(name))
    mended.seek(0)
    return Repaired(mended, rows, cells)


def _part_of(archive: zipfile.ZipFile, index: bytes, sheet: str) -> str:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    entries = ElementTree.fromstring(index).iterfind(".//{*}sheet")
    entry = {entry.get("name"): entry.attrib for entry in entries}[sheet]
    target = targets[{key.rpartition("}")[2]: value for key, value in entry.items()}["id"]]
    path = posixpath.normpath(posixpath.join("/xl", target))[1:]
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    return parts.get(path.lower()) or parts[target.lower()]


def _placed(xml: bytes) -> bytes:
    """A cell or a row that does not say where it is follows the one before."""
    row = column = 0

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given = re.search(rb"""\br=["']([A-Z]*)(\d+)""", tag[3])
        if tag[2] == b"row":
            row, column = int(given[2]) if given else row + 1, 0
            return tag[0]
        column = _column(given[1]) if given else column + 1
        return tag[0] if given else b'%s r="%s%d"%s' % (tag[1], _letters(column), row, tag[3])

    return re.sub(rb"(<(?:\w+:)?(row|c))\b([^>]*>)", placed, xml)


def _without_placeholders(xml: bytes, emptied: list[str]) -> bytes:
    """A program that cannot calculate writes 0 as a formula's value, and asks Excel to do it."""
    arrays = [(_column(a), int(b), _column(c), int(d)) for a, b, c, d in _ARRAY.findall(xml)]
    arrays = [corners for corners in arrays if corners[:2] != corners[2:]]

    def empty(cell: re.Match[bytes]) -> bytes:
        column, row = _column(cell[1]), int(cell[2])
        if not cell[3] and not any(a <= column <= c and b <= row <= d for a, b, c, d in arrays):
            return cell[0]
        emptied.append((cell[1] + cell[2]).decode())
        return cell[0][: cell[0].index(b">")] + b"/>"

    mended = _ZERO.sub(empty, xml)
    return mended if emptied else xml


def _squeezed(xml: bytes) -> tuple[bytes, list[int] | None]:
    """Without its empty rows and columns, if they are nearly all of it."""
    letters, digits, filled = set[bytes](), set[bytes](), 0
    for piece in _pieces(xml):
        if places := _FILLED.findall(piece):
            filled += len(places)
            letters.update(place[0] for place in places)
            digits.update(place[1] for place in places)
    area = max(map(_column, letters), default=0) * max(map(int, digits), default=0)
    if not header.is_too_sparse(area, filled, _ROOMY_CELLS):
        return xml, None
    for left, top, right, bottom in _MERGED.findall(xml):
        letters.update((left, right))
        digits.update((top, bottom))
    header.check_filled(len(digits), len(letters), filled)
    columns = {old: _letters(new) for new, old in enumerate(sorted(letters, key=_column), 1)}
    rows = {old: b"%d" % new for new, old in enumerate(sorted(digits, key=int), 1)}

    def moved(match: re.Match[bytes]) -> bytes:
        text, start = match[0], match.start()
        for group in range(len(match.groups()), 0, -1):
            new = (columns if group % 2 else rows)[match[group]]
            text = text[: match.start(group) - start] + new + text[match.end(group) - start :]
        return text

    xml = re.sub(rb"<(?:\w+:)?dimension\s[^>]*/>", b"", _EMPTY.sub(b"", xml))
    return _MERGED.sub(moved, _FILLED.sub(moved, xml)), list(map(int, rows))


def _pieces(xml: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(xml):
        stop = xml.find(b"<", start + (1 << 22)) % (len(xml) + 1)
        yield xml[start:stop]
        start = stop


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""
