"""Shows progress on standard error, if that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Update = Callable[[str, float | None], None]
"""Takes what to say, and the share of the work that is done if that is known."""


@contextmanager
def progress_line(first: str, *, wanted: bool = True) -> Iterator[Update]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda text, share: None
        return
    from rich import console, progress

    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    with display:
        task = display.add_task(first, total=None)
        yield lambda text, share: display.update(
            task, description=text, completed=share, total=None if share is None else 1.0
        )
