"""Matches the labels that users name to those in their data, and spots misleading ones."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from exactdb.errors import InputError

# As keys. Unlike a count, a label can well be "None" or "-".
MISSING = frozenset(("", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n"))
_MOST_LISTED = 20
_SYNONYMS = {"false": "0", "true": "1", "-0": "0"}
_NEGATIVE_LABELS = frozenset({"0", "n", "-", "\N{MINUS SIGN}", "-ve", "-1"})
_NEGATIVE_WORD = re.compile(
    r"\b(no(?!\. ?\w| of )|not|non\w*|never|without|false|neg|negatives?|fail(s|ed|ures?)?|absent"
    r"|absence|free|censored|noevents?|unsuccessful|unresponsive|nein|nee|nej|nie|não)\b"
)
_NEGATION = r"(no|not|non|un|in|without)[ -]?"
_TOTAL = re.compile(
    r"n ?\d?|counts?|all|sum|size|trials|nobs|denom(inator)?|(sample|group) size"
    r"|(.* )?totals?( .*)?"
)
_OPPOSITES_OF_N = frozenset({"y", "yes", "j", "o", "s", "p"})


def key(label: Any) -> str:
    """What labels are compared by. Case and outer spaces aside, 1, 1.0, "1" and True are one."""
    text = unicodedata.normalize("NFKC", spelt(label)).strip().casefold()
    text = re.sub(r"^(-?\d+)\.0+$|^(\d{4}-\d\d-\d\d) 00:00:00$", r"\1\2", text)
    return _SYNONYMS.get(text, text)


def spelt(label: Any) -> str:
    """0.1 stays 0.1, even if it was stored in single precision."""
    text = str(label)
    long = isinstance(label, float) and len(text) > 15 and abs(label) < 1e6
    return str(np.float32(label)) if long and float(np.float32(label)) == label else text


def matching(argument: str, wanted: Any, present: Sequence[Any], where: str) -> list[int]:
    """The places of `wanted` in `present`. With none, the error lists the labels of `where`."""
    sought = key(wanted)
    places = [place for place, label in enumerate(present) if key(label) == sought]
    if not places:
        raise InputError(
            f"{argument} names {listed([wanted])}, which is not in {where}; "
            f"the labels there are {listed(present)}"
        )
    return places


def event_labels(event: Any) -> list[Any]:
    """The labels that `event=` names: one, or a list of them."""
    labels = list(event) if is_list(event) else [event]
    if not labels:
        raise InputError("event is an empty list; name the outcome that counts as the event")
    return labels


def group_labels(groups: Any) -> tuple[Any, Any]:
    """The two labels that `groups=` names."""
    labels = list(groups) if is_list(groups) and not isinstance(groups, set | frozenset) else []
    if len(labels) != 2 or key(labels[0]) == key(labels[1]):
        raise InputError(
            f"groups={groups!r} must be two different labels in order, group 1 and then group 2, "
            "as in groups=('drug', 'placebo')"
        )
    return labels[0], labels[1]


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def listed(labels: Sequence[Any]) -> str:
    plain = [x.item() if isinstance(x, np.generic) else x for x in labels[:_MOST_LISTED]]
    plain = [str(x) if isinstance(x, datetime.date) else x for x in plain]
    more = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
    return (", ".join(map(repr, plain)) or "none") + more


def reads_as_negative(label: Any, other: Any) -> bool:
    """Whether, of two outcomes, `label` looks like the absence of the event."""
    words, rival = _words(label), _words(other)
    if re.fullmatch(_NEGATION + re.escape(words), rival):  # Failure, beside No failure
        return False
    return (
        words in _NEGATIVE_LABELS
        or (words, rival) == ("f", "t")
        or bool(_NEGATIVE_WORD.search(words) or re.fullmatch(_NEGATION + re.escape(rival), words))
    )


def reads_as_total(label: Any, other: Any) -> bool:
    """Whether `label` looks like a total that includes `other`. Beside Y, an N is only a no."""
    words, rival = _words(label), _words(other)
    if words == "n":
        return rival not in _OPPOSITES_OF_N
    numbered_alike = re.fullmatch(r"n ?\d", words) and re.fullmatch(r"n ?\d", rival)
    return bool(_TOTAL.fullmatch(words)) and not numbered_alike


def _words(label: Any) -> str:
    return " ".join(key(label).replace("_", " ").split())
