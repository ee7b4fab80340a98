"""Tells a user who is waiting for intervals which method needs no wait."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from exactdb.question.options.limits import instant_method
from exactdb.question.spec import Spec

_PATIENCE_SECONDS = 2.0
_FEWEST_TABLES = 20  # in that time, or else the advice is given


@contextmanager
def advice_if_slow(spec: Spec, tables_done: Callable[[], int] = lambda: 0) -> Iterator[None]:
    """Advises at most once, on standard error."""
    ended = threading.Event()

    def watch() -> None:
        before = 0
        while not ended.wait(_PATIENCE_SECONDS):
            if (done := tables_done()) < before + _FEWEST_TABLES:
                if method := instant_method(spec):
                    advice = f"--method {method} --parameter {spec.parameter}"
                    advice += " with no adjustment" * (spec != spec.unadjusted())
                    sys.stderr.write(f"Still working. {advice} gives a valid interval at once.\n")
                    sys.stderr.flush()
                return
            before = done

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
