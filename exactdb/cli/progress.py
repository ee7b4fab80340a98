"""Shows progress on standard error, if that is a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

Update = Callable[[str, float | None], None]
"""Takes what to say, and the share of the work that is done if that is known."""

# Quick work shows nothing, and so does not wait for the display's library to load.
_PATIENCE_SECONDS = 0.3


@contextmanager
def progress_line(first: str) -> Iterator[Update]:
    if not sys.stderr.isatty():
        yield lambda text, share: None
        return
    line = _Line(first)
    with ExitStack() as cleanup:
        timer = threading.Timer(_PATIENCE_SECONDS, line.show, [cleanup])
        timer.start()
        try:
            yield line.update
        finally:
            timer.cancel()
            timer.join()


class _Line:
    def __init__(self, text: str) -> None:
        self._latest: tuple[str, float | None] = text, None
        self._draw: Update = lambda text, share: None
        self._lock = threading.Lock()
        self._began = time.monotonic()

    def update(self, text: str, share: float | None) -> None:
        with self._lock:
            self._latest = text, share
            self._draw(text, share)

    def show(self, cleanup: ExitStack) -> None:
        from rich import console, progress

        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            get_time=time.monotonic,
        )
        task = display.add_task("", total=None)
        display.tasks[0].start_time = self._began
        with self._lock:
            self._draw = lambda text, share: display.update(
                task, description=text, completed=share, total=None if share is None else 1.0
            )
            self._draw(*self._latest)
        cleanup.enter_context(display)
