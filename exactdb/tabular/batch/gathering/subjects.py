"""Numbers the subjects that a column of identifiers names, however many they are."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.question.data.labels import MISSING
from exactdb.question.models.design import Ints, Mask
from exactdb.tabular.batch.gathering.coding import warn_of_respelling
from exactdb.tabular.layout.arrays import as_mask, as_text, encoded, holds, offsets, utf8

# One hash table of ten million identifiers would take more memory than they do.
_SHARES = 32
_BLANKS = pa.array(sorted(MISSING))


def identifiers(cells: pa.Array) -> tuple[pa.Array, Mask]:
    """As text, so that 1001, 1001.0 and "1001" agree across files; and which are missing."""
    if pa.types.is_floating(cells.type):
        whole = pc.and_(pc.equal(cells, pc.floor(cells)), pc.less(pc.abs(cells), 2.0**63))
        digits = as_text(pc.if_else(whole, cells, None).cast(pa.int64()))
        cells = pc.coalesce(digits, as_text(cells))
    text = pc.utf8_trim(pc.utf8_trim_whitespace(as_text(cells)), "\ufeff\u200b").fill_null("")
    if holds(text, "."):
        text = pc.replace_substring_regex(text, r"^(-?\d+)\.0+$", r"\1")
    return text, as_mask(pc.is_in(pc.ascii_lower(text), _BLANKS))


class Subjects:
    """Each row's identifier and its kind of row, in shares that have no subject in common."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._shares: list[list[tuple[pa.Array, Ints]]] = [[] for _ in range(_SHARES)]

    def add(self, text: pa.Array, kinds: Ints) -> None:
        """It reorders `kinds` in place and keeps views of it, so later changes are seen."""
        if not len(text):
            return
        folded = pc.utf8_lower(text)
        starts = offsets(folded)[:-1]
        sums = np.add.reduceat(np.frombuffer(utf8(folded), np.uint8), starts - starts[0])
        shares = (sums % _SHARES).astype(np.uint8)
        order = np.argsort(shares, kind="stable")
        text, kinds[:] = text.take(order), kinds[order]
        stops = np.cumsum(np.bincount(shares, minlength=_SHARES)).tolist()
        for share, start, stop in zip(self._shares, [0, *stops], stops, strict=False):
            share.append((text[start:stop], kinds[start:stop]))

    def numbered(self, *others: "Subjects") -> Iterator[tuple[pa.Array, list[tuple[Ints, Ints]]]]:
        """For each share: its identifiers, and each source's rows as subjects and kinds."""
        warned = False
        for parts in zip(*(source._shares for source in (self, *others)), strict=True):
            texts = [text for part in parts for text, _ in part]
            if not sum(map(len, texts)):
                continue
            text = pa.concat_arrays(texts)
            distinct, codes = encoded(pc.utf8_lower(text))
            firsts = np.full(len(distinct), len(text))
            np.minimum.at(firsts, codes, np.arange(len(text)))
            spellings = text.take(firsts)
            row = pc.index(pc.equal(text, spellings.take(codes)), False).as_py()
            if row >= 0 and not warned:
                warned = True
                warn_of_respelling(self.name, spellings[codes[row]].as_py(), text[row].as_py())
            kinds = [np.concatenate([codes[:0], *(k for _, k in part)]) for part in parts]
            subjects = np.split(codes.astype(np.int64), np.cumsum(list(map(len, kinds)))[:-1])
            yield spellings, list(zip(subjects, kinds, strict=True))
