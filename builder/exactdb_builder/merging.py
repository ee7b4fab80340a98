"""Joins the files of two databases, so that every table of each is there, and only once."""

from collections.abc import Iterable

from exactdb.store.files import short_limits
from exactdb.store.files.manifest import Contents, Entry
from exactdb_builder.jobs import Stock, stock_of


def merge(local: list[Entry], remote: list[Entry]) -> list[Entry] | None:
    """Where both would do, the local file is taken. None if no choice of whole files will do."""
    ours = [entry for entry in local if not entry.outdated]
    theirs = [entry for entry in remote if not entry.outdated]
    wanted = ours + theirs
    while True:  # a local file gives way to a remote one that holds more, which may need others
        held = stock(ours)
        needed = [entry for entry in theirs if not covers(held, entry.contents)]
        taken = stock(needed)
        apart = [entry for entry in ours if not repeats(taken, entry.contents)]
        if apart == ours:
            break
        ours = apart
    held = stock(merged := ours + needed)
    if not all(covers(held, entry.contents) for entry in wanted):
        return None
    # These stay listed until they are replaced, since they tell a build what to recompute.
    outdated = {entry.path: entry for entry in remote + local if entry.outdated}
    return merged + [entry for entry in outdated.values() if not covers(held, entry.contents)]


def stock(entries: Iterable[Entry]) -> Stock:
    return stock_of(entry.contents for entry in entries)


def covers(held: Stock, contents: Contents) -> bool:
    return not any(designs - held[item] for item, designs in stock_of([contents]).items())


def repeats(held: Stock, contents: Contents) -> bool:
    return any(designs & held[item] for item, designs in stock_of([contents]).items())


def include(held: Stock, contents: Contents) -> None:
    for item, designs in stock_of([contents]).items():
        held[item] |= designs


def mixes_types(entries: list[Entry]) -> bool:
    """Whether one scan would meet both decimals and doubles: see `decimals`."""
    types = {
        (entry.contents.kind, entry.contents.spec, entry.version == 1)
        for entry in entries
        if not entry.outdated and short_limits.applies(entry.contents.kind, entry.contents.spec)
    }
    return any((kind, spec, not decimal) in types for kind, spec, decimal in types)
