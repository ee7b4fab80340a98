"""Checks the arguments that say how the data are laid out."""

from collections.abc import Mapping
from typing import Any

from exactdb.errors import InputError
from exactdb.question import labels
from exactdb.question.counts import NAMES
from exactdb.tabular import header
from exactdb.tabular.cautions import warn
from exactdb.tabular.gathering.plan import Gathering
from exactdb.tabular.rows import Layout, Wording

ARGUMENTS = (
    *("columns", "cells", "nested"),
    *("group", "groups", "events", "size", "outcome", "event", "by"),
)
_MEANINGS = {
    "group": "the column that names each row's group",
    "groups": "the labels of group 1 and of group 2, in that order",
    "events": "the column of each group's number of events",
    "size": "the column of each group's size",
}


def layout_of(
    paired: bool, arguments: Mapping[str, Any], spell: Wording
) -> tuple[Layout, Gathering | None]:
    """What to read, and how to gather its rows into tables if each is not one already."""
    given = {n: v for n in ARGUMENTS if (v := arguments.get(n)) is not None}
    if not given.get("nested"):
        given.pop("nested", None)

    def allow(what: str, needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
        for name in given:
            if name not in (*needed, *optional):
                taken = ", ".join(map(spell, (*needed, *optional)))
                raise InputError(f"{spell(name)} does not go with {what}, which takes {taken}")
        for name in needed:
            if name not in given:
                raise InputError(f"{what} also needs {spell(name)}, {_MEANINGS[name]}")

    nesting = () if paired else ("nested",)
    if "outcome" in given:
        needed = ("outcome",) if paired else ("group", "groups", "outcome")
        allow(f"a row for each {'pair' if paired else 'subject'}", needed, ("event", "by"))
    elif not paired and ("events" in given or "size" in given):
        allow("a row for each group", ("group", "groups", "events", "size"), ("by", "nested"))
    elif {"columns", "cells"} & set(given) or set(given) <= {"nested"}:
        allow(f"a row for each table{' of pairs' * paired}", (), ("columns", "cells", *nesting))
        return _table_layout(paired, given, spell), None
    elif paired:
        raise InputError(
            f"a row for each pair needs {spell('outcome')}, the columns of the first and the "
            f"second outcome, and takes only {spell('event')} and {spell('by')} besides"
        )
    else:
        raise InputError(
            f"{spell(next(iter(given)))} also needs {spell('outcome')} if each row is a subject, "
            f"or {spell('events')} and {spell('size')} if each row is a group"
        )
    gathering = _gathering(paired, given, spell)
    layout = Layout(gathering.columns, paired, nested="nested" in given, gathered=True, spell=spell)
    return layout, gathering


def _names(value: Any) -> tuple[str, ...]:
    items = value if labels.is_list(value) else [value]
    # A size often comes from a sum, as a float.
    whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in items)
    return tuple(header.tidy(str(item)) for item in whole)


def _counted(
    name: str, value: Any, counts: tuple[int, ...], wanted: str, spell: Wording
) -> tuple[str, ...]:
    names = _names(value)
    if len(names) not in counts or not all(names) or isinstance(value, set | frozenset | dict):
        raise InputError(f"{spell(name, names if spell.flags else value)} must name {wanted}")
    return names


def _table_layout(paired: bool, given: Mapping[str, Any], spell: Wording) -> Layout:
    names: tuple[str, ...] = NAMES["paired" if paired else "independent"]
    if "cells" in given:
        if "columns" in given:
            raise InputError(f"use {spell('columns')} or {spell('cells')}, not both")
        names = _counted("cells", given["cells"], (4,), "4 columns, in the order a,b,c,d", spell)
        if not paired:
            _warn_of_doubtful_cells(names, spell)
    elif "columns" in given:
        wanted = f"{len(names)} columns, in the order {','.join(names)}"
        wanted += "" if paired else ", or 2 with cells such as 7/15"
        names = _counted("columns", given["columns"], (3,) if paired else (4, 2), wanted, spell)
    return Layout(names, paired, "cells" in given, "nested" in given, spell=spell)


def _gathering(paired: bool, given: Mapping[str, Any], spell: Wording) -> Gathering:
    def one(name: str) -> tuple[str, ...]:
        return _counted(name, given[name], (1,), "one column", spell) if name in given else ()

    if paired:
        wanted = "2 columns, the first outcome and then the second"
        outcomes = _counted("outcome", given["outcome"], (2,), wanted, spell)
    else:
        outcomes = one("outcome")
    groups = None
    if not paired:
        try:
            groups = labels.group_labels(given["groups"])
        except InputError:
            if not spell.flags:
                raise
            raise InputError(
                f"{spell('groups', given['groups'])} must be two different labels, group 1 and "
                "then group 2, as in --groups drug,placebo"
            ) from None
    by, event = _names(given.get("by", ())), given.get("event")
    if labels.is_list(event):
        event = labels.event_labels(event)
    return Gathering(by, one("group"), outcomes, one("events") + one("size"), groups, event)


def _warn_of_doubtful_cells(names: tuple[str, ...], spell: Wording) -> None:
    for events, rest in (names[:2], names[2:]):
        if labels.reads_as_negative(events, rest):
            doubt = f"{events!r} reads as the non-events; if so, the effect is reversed"
        elif labels.reads_as_total(rest, events):
            doubt = f"{rest!r} reads as a total; if it is one, use {spell('columns')}"
        else:
            continue
        warn(f"{spell('cells')} takes each group's events and then its non-events, but {doubt}.")
        return
