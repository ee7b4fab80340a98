"""The command line: one module for each command, imported only when it is run."""

import errno
import io
import os
import sys
import warnings
from functools import cache
from importlib import import_module
from typing import Any

import click

from exactdb._version import __version__
from exactdb.errors import ExactDBError
from exactdb.runtime import cautions
from exactdb.store.remote.address import without_secrets

_MODULES = {
    "test": "analysis.independent",
    "paired": "analysis.paired",
    "multinomial": "analysis.multinomial",
    "stratified": "analysis.stratified",
    "single": "analysis.single",
    "incidence": "analysis.incidence",
    "batch": "analysis.batch",
    "region": "study_design.region",
    "power": "study_design.power",
    "sample-size": "study_design.sample_size",
    "detectable": "study_design.detectable",
    "serve": "serve",
    "sql": "storage.sql",
    "info": "storage.info",
    "build": "storage.build",
    "verify": "storage.verify",
    "remove": "storage.remove",
    "push": "storage.push",
    "pull": "storage.pull",
}
# What a shell reports for a process ended by SIGINT and by SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        _accept_any_text()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        return import_module(f"exactdb.cli.{_MODULES[cmd_name]}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _MODULES and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"there is no command {args[0]!r}; use one of {', '.join(_MODULES)}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            say_once = cache(lambda text: _say(f"Warning: {text}"))
            with (
                cautions.sent_to(lambda caution: say_once(caution.text)),
                warnings.catch_warnings(),
            ):
                # Libraries warn in Python's way, and so does code in DuckDB's threads.
                warnings.showwarning = lambda message, *_, **__: say_once(str(message))
                result = super().invoke(ctx)
            sys.stdout.flush()  # so that a failed write is reported here, not at exit
            return result
        except click.UsageError as error:  # it may quote a misplaced URL
            if (message := without_secrets(error.format_message())) == error.format_message():
                raise
            raise click.UsageError(message, error.ctx) from None
        except ExactDBError as error:
            raise click.ClickException(without_secrets(str(error))) from error
        except BrokenPipeError:
            _abandon_stdout()
            ctx.exit(_PIPE_CLOSED)
        except OSError as error:
            if error.errno == errno.ENOSPC:
                _abandon_stdout()
            raise click.ClickException(without_secrets(_describe(error))) from error
        except MemoryError as error:
            raise click.ClickException("there is not enough memory for this") from error
        except KeyboardInterrupt:
            _say("\nInterrupted.")
            ctx.exit(_INTERRUPTED)


def _accept_any_text() -> None:
    """Files and pipes get UTF-8. A terminal keeps its encoding, and escapes what it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _say(message: str) -> None:
    # Not click.echo, which would write past a progress bar and garble it.
    print(message, file=sys.stderr, flush=True)


def _abandon_stdout() -> None:
    """Keep Python's last flush from failing a second time, with a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _describe(error: OSError) -> str:
    reason = error.strerror or str(error)
    return f"{os.fsdecode(error.filename)}: {reason}" if error.filename else reason


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="exactdb", message="%(prog)s %(version)s")
def main() -> None:
    """Exact tests on 2x2 tables: p-values, intervals, power and sample size.

    \b
    Examples:
      exactdb test 7/15 12/15 --ci
      exactdb batch trials.csv --out results.csv
      exactdb sample-size 0.15 0.6 --power 0.8
    """
