"""Checks the arguments that say how the data are laid out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from exactdb.errors import InputError
from exactdb.question.data import labels
from exactdb.question.models.model import Model
from exactdb.question.models.rates import ONE_GROUP, PERSON_TIME
from exactdb.question.options.values import choice
from exactdb.tabular.layout import header
from exactdb.tabular.layout.gathering_plan import MISSING_RULES, Gathering
from exactdb.tabular.layout.rows import Layout, Wording

ARGUMENTS = (
    *("columns", "cells", "nested"),
    *("group", "groups", "events", "size", "outcome", "event", "by"),
    *("weight", "subject", "population", "missing"),
    *("strata", "single", "times"),
)
OTHER_DATA = {"single": ONE_GROUP, "times": PERSON_TIME}
"""The arguments that name another model's columns."""
_MEANINGS = {
    "group": "the column that names each row's group",
    "groups": "the labels of group 1 and of group 2, in that order",
    "events": "the column of each group's number of events",
    "size": "the column of each group's size",
    "subject": "the column that says whose row it is",
    "outcome": "the column of the outcome",
}
_GROUPS, _OF_OUTCOMES = ("group", "groups"), ("event", "missing", "by")


def layout_of(
    model: Model, arguments: Mapping[str, Any], spell: Wording
) -> tuple[Layout, Gathering | None]:
    """What to read, and how to gather its rows into tables if each is not one already."""
    given = {n: v for n in ARGUMENTS if (v := arguments.get(n)) is not None}
    if not given.get("nested"):
        given.pop("nested", None)
    for name, other in OTHER_DATA.items() if model.has_two_groups else ():
        if name in given:
            return _other_layout(other, name, given, spell), None
    what, needed, optional = _kind_of_row(model, set(given), spell)
    if model.has_two_groups:
        optional += ("strata", "by") if "strata" in given and not needed else ("strata",)
    for name in given:
        if name not in (*needed, *optional):
            taken = ", ".join(map(spell, (*needed, *optional)))
            raise InputError(f"{spell(name)} does not go with {what}, which takes {taken}")
    for name in needed:
        if name not in given:
            raise InputError(f"{what} also needs {spell(name)}, {_MEANINGS[name]}")
    if not needed:
        return _table_layout(model, given, spell), None
    if "weight" in given and "subject" in given:
        raise InputError(
            f"use {spell('weight')} or {spell('subject')}, not both: the first counts a row many "
            "times, and the second counts many rows once"
        )
    plan = _gathering(model, given, spell)
    texts = len(plan.columns) - len(plan.counts + plan.weight)
    layout = Layout(
        plan.columns, model, nested="nested" in given, gathered=True, labels=texts, spell=spell
    )
    return replace(layout, stratified="strata" in given), plan


def _other_layout(model: Model, name: str, given: Mapping[str, Any], spell: Wording) -> Layout:
    for other in given:
        if other != name:
            raise InputError(
                f"{spell(other)} does not go with {spell(name)}, which makes a test of each row"
            )
    wanted = f"{len(model.counts)} columns, in the order {','.join(model.counts)}"
    names = _counted(name, given[name], (len(model.counts),), wanted, spell)
    return Layout(names, model, spell=spell)


def _kind_of_row(
    model: Model, given: set[str], spell: Wording
) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """What a row is, the arguments that this needs, and the others that it takes."""
    paired, groups = model.has_pairs, model.has_two_groups
    if not (paired or groups):
        return "a row for each table", (), ("columns", *["cells"] * model.has_cells)
    if "population" in given and groups:
        needed: tuple[str, ...] = ("population", "subject", *_GROUPS)
        if given & {"event", "missing"}:
            return "a row for each event", (*needed, "outcome"), _OF_OUTCOMES
        return "a row for each event", needed, ("outcome", *_OF_OUTCOMES)
    if paired and given & set(_GROUPS):
        return "a row for each half of a pair", ("subject", *_GROUPS, "outcome"), _OF_OUTCOMES
    if "outcome" in given:
        what, needed = ("pair", ()) if paired else ("subject", _GROUPS)
        return f"a row for each {what}", (*needed, "outcome"), (*_OF_OUTCOMES, "weight", "subject")
    if groups and given & {"events", "size"}:
        return "a row for each group", (*_GROUPS, "events", "size"), ("by", "nested")
    rest = given - {"strata", "by"} if "strata" in given else given
    if given & {"columns", "cells"} or rest <= {"nested"}:
        nesting = () if paired else ("nested",)
        return f"a row for each table{' of pairs' * paired}", (), ("columns", "cells", *nesting)
    first = spell(next(name for name in ARGUMENTS if name in given))
    if paired:
        raise InputError(
            f"{first} also needs {spell('outcome')}, the columns of each pair's first and second "
            "outcome"
        )
    raise InputError(
        f"{first} also needs {spell('outcome')} if each row is a subject, {spell('events')} and "
        f"{spell('size')} if each row is a group, or {spell('population')} if each row is an event"
    )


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


def _table_layout(model: Model, given: Mapping[str, Any], spell: Wording) -> Layout:
    names, groups = model.counts, model.has_two_groups
    if "cells" in given:
        if "columns" in given:
            raise InputError(f"use {spell('columns')} or {spell('cells')}, not both")
        wanted = "4 columns, in the order a,b,c,d"
        wanted += ", or 2 with events and non-events such as 7/8" * groups
        names = _counted("cells", given["cells"], (4, 2) if groups else (4,), wanted, spell)
    elif "columns" in given:
        wanted = f"{len(names)} columns, in the order {','.join(names)}"
        wanted += ", or 2 with cells such as 7/15" * groups
        names = _counted(
            "columns", given["columns"], (4, 2) if groups else (len(names),), wanted, spell
        )
    layout = Layout(names, model, "cells" in given, "nested" in given, spell=spell)
    if "strata" not in given:
        return layout
    parting = _names(given.get("by", ())) + _strata(given, spell)
    return replace(layout, columns=parting + names, labels=len(parting), stratified=True)


def _strata(given: Mapping[str, Any], spell: Wording) -> tuple[str, ...]:
    wanted = "one column; to stratify by several, add a column that joins their labels"
    return _counted("strata", given["strata"], (1,), wanted, spell) if "strata" in given else ()


def _gathering(model: Model, given: Mapping[str, Any], spell: Wording) -> Gathering:
    def one(name: str) -> tuple[str, ...]:
        return _counted(name, given[name], (1,), "one column", spell) if name in given else ()

    if model.has_pairs and "group" not in given:
        wanted = "2 columns, the first outcome and then the second"
        wanted += f", or one along with {spell('subject')}, {spell('group')} and {spell('groups')}"
        outcomes = _counted("outcome", given["outcome"], (2,), wanted, spell)
    else:
        outcomes = one("outcome")
    groups = None
    if "groups" in given:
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
    strata, listing = _strata(given, spell), "population" in given
    return Gathering(
        by=by if listing else by + strata,
        group=one("group"),
        outcomes=outcomes,
        subject=one("subject"),
        counts=one("events") + one("size"),
        weight=one("weight"),
        groups=groups,
        event=event,
        missing=choice("missing", given.get("missing", "drop"), MISSING_RULES),
        listing=listing,
        strata=strata if listing else (),
    )
