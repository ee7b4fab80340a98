"""Lets pickles find the classes that have moved since they were written."""

import sys

_MOVED = {
    "exactdb.spec": "exactdb.question.spec",
    "exactdb.question.crosstabs": "exactdb.question.data.crosstabs",
    "exactdb.store.database": "exactdb.database",
}


def keep_old_names() -> None:
    """Call this once the new modules are loaded."""
    sys.modules.update({old: sys.modules[new] for old, new in _MOVED.items()})
