"""Turns a stream of bytes into blocks of whole lines of text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import IO

import numpy as np

from exactdb.errors import InputError
from exactdb.runtime.cautions import warn

BLOCK_BYTES = 1 << 20
LONGEST_LINE = 10_000_000

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ("cp1251", "cp1253", "gbk", "big5", "cp932", "cp949", "mac-roman")
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")
# Western text has its accents one or two at a time; other scripts fill whole words with them.
# The bytes left out are unassigned in cp1252, or start Japanese kana.
_WESTERN = re.compile(rb"[\x84\x91-\x94\xa0\xab]*[^\x81-\x83\x8d\x8f\x90\x9d]{1,2}[\x85\x91-\x94]*")
# A letter before a closing quote, as in „Fuß“, is valid UTF-8 by accident.
_ACCIDENTAL_UTF8 = re.compile(rb"[\xc9\xdf][\x85\x91-\x94\xa0\xab\xbb]")


def count_lines(text: str) -> int:
    returns = text.count("\r") - text.count("\r\n") if "\r" in text else 0
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)  # quicker than `count`
    return int(np.count_nonzero(data == ord("\n"))) + returns


def decoded(stream: IO[bytes], encoding: str | None) -> Iterator[str]:
    head = stream.read(BLOCK_BYTES)
    if head.startswith(codecs.BOM_UTF8):
        encoding = None
    decoder = _Decoder(_marked_encoding(head) or encoding or _unmarked_utf16(head))
    yield from map(decoder.decode, chain([head], iter(lambda: stream.read(BLOCK_BYTES), b"")))
    yield decoder.decode(b"")


def whole_lines(pieces: Iterable[str]) -> Iterator[str]:
    """The same text, in blocks that end with a line end."""
    pending, lines = "", 0
    for piece in pieces:
        pending += piece
        # A last "\r" may be the first half of a line end.
        cut = max(pending.rfind("\n"), pending.rfind("\r", 0, -1)) + 1
        if cut:
            lines += count_lines(block := pending[:cut])
            yield block
            pending = pending[cut:]
        if len(pending) > LONGEST_LINE:
            raise _too_long(lines + 1)
    # DOS programs end a file with Ctrl-Z.
    if pending := pending.removesuffix("\x1a"):
        yield pending + "\n"


def _too_long(line: int) -> InputError:
    return InputError(
        f"line {line} is too long: a line can have at most {LONGEST_LINE:,} characters. "
        "Check that it is a table, with a line for each row"
    )


def _marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0:4096:2], head[1:4096:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


class _Decoder:
    """Decodes a named encoding strictly; without a name, UTF-8 and failing that cp1252."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        try:
            "x".encode(encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"--encoding {encoding} is not known; use a name such as utf-8, cp1252 or gbk"
            ) from None
        self._strict = codecs.getincrementaldecoder(encoding or "utf-8")()
        self._held = b""
        self._lines = 0
        self._started = False
        self._warned = False

    def decode(self, data: bytes) -> str:
        """Empty `data` is the end of the file."""
        text = self._named(data) if self._encoding else self._unnamed(data)
        if not self._started:
            text, self._started = text.lstrip("\ufeff"), bool(text)
        self._lines += count_lines(text)
        return text

    def _named(self, data: bytes) -> str:
        try:
            return self._strict.decode(data, final=not data)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(error.encoding, "replace")
            raise InputError(
                f"line {self._lines + count_lines(before) + 1} is not {self._encoding} text: it "
                f"has the bytes {error.object[error.start : error.end].hex(' ')}; save the file "
                "again as UTF-8, or name its encoding with --encoding"
            ) from None
        except UnicodeError as error:
            raise InputError(f"it is not {self._encoding} text: {error}") from None

    def _unnamed(self, data: bytes) -> str:
        joined = self._held + data
        ascii_end = len(data.rstrip(bytes(range(128, 256))))
        cut = len(self._held) + ascii_end if ascii_end or not data else 0
        whole, self._held = joined[:cut], joined[cut:]
        if len(self._held) > 4 * LONGEST_LINE:  # the most bytes that a character takes
            raise _too_long(self._lines + count_lines(whole.decode("latin-1")) + 1)
        with suppress(UnicodeDecodeError):
            return whole.decode()
        if whole.count(0) > len(whole) / 1000 + 2:
            raise InputError(
                "it is not text, xlsx, Parquet or a SAS, Stata or SPSS data set; "
                "save the table as one of those"
            )
        return _BEYOND_ASCII.sub(self._as_utf8, whole).decode()

    def _as_utf8(self, match: re.Match[bytes]) -> bytes:
        run = match[0]
        if _decodes(run, "utf-8") and not _ACCIDENTAL_UTF8.fullmatch(run):
            return run
        if not _WESTERN.fullmatch(run):
            line, word = self._locate(match)
            readings = ", ".join(
                f"{name} gives {word.decode(name)!r}"
                for name in ("cp1252", *_OTHER_CODE_PAGES)
                if _decodes(word, name)
            )
            raise InputError(
                f"line {line} is not UTF-8, and the file does not say which code page it is in; "
                f"name its encoding with --encoding ({readings})"
            )
        if not self._warned:
            self._warned = True
            line, word = self._locate(match)
            warn(
                f"line {line} is not UTF-8, so it is read as Windows cp1252: "
                f"{word.decode('cp1252', 'replace')!r}. If that is wrong, use --encoding."
            )
        return run.decode("cp1252").encode()

    def _locate(self, match: re.Match[bytes]) -> tuple[int, bytes]:
        before, after = match.string[: match.start()], match.string[match.start() :][:200]
        line = self._lines + count_lines(before.decode("latin-1")) + 1
        edge = re.compile(rb'[\s,;"]')
        return line, edge.split(before[-40:])[-1] + edge.split(after)[0]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
