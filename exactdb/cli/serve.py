"""`exactdb serve`: answers over HTTP."""

import os
import signal
import socket
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from exactdb.errors import ExactDBError, missing_extra

_NEEDED = ("starlette", "uvicorn", "orjson", "prometheus_client", "matplotlib")
_SECONDS_TO_FINISH = 10  # beyond a request's budget, once told to stop


@click.command("serve")
@click.option("--db", metavar="DIR|URL", help="The database to read. Default: the search path.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 is any."
)
@click.option(
    "--workers",
    type=click.IntRange(1, 256),
    default=1,
    metavar="N",
    help="Processes that take requests. Default: 1. Computing uses every core either way.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86_400, min_open=True),
    default=5.0,
    metavar="SECONDS",
    help="A request's time budget. Default: 5.",
)
@click.option("--preload", metavar="PLAN", help="Load this plan's tables before taking requests.")
@click.option(
    "--log-misses",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    metavar="FILE",
    help="Note here the tables that were slow to compute, for `exactdb build --tables`.",
)
def command(
    db: str | None,
    host: str,
    port: int,
    workers: int,
    timeout: float,
    preload: str | None,
    log_misses: Path | None,
) -> None:
    """Answer over HTTP, with a calculator at / and the routes at /openapi.json.

    It has no authentication and no TLS, which belong to a proxy in front of it.

    \b
    Examples:
      exactdb serve
      exactdb serve --db tables --preload plan.toml --log-misses misses.jsonl
      curl 'http://127.0.0.1:8000/v1/test?x1=7&n1=15&x2=12&n2=15'
    """
    if not all(map(find_spec, _NEEDED)):
        raise missing_extra("`exactdb serve` needs more packages", "serve")
    import uvicorn

    from exactdb.question.options.keywords import checked_timeout
    from exactdb.serve.settings import METRICS_FOLDER, Settings, open_database
    from exactdb.store.cache import set_cache_limit

    checked_timeout(timeout)
    if not host.strip():
        raise click.UsageError("--host is empty; give an address, such as 127.0.0.1")
    port = _free_port(host, port)
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    log = str(log_misses.absolute()) if log_misses else None
    settings = Settings(db, workers, timeout, preload, log, address)
    open_database(settings)  # here its errors are plain, and said once
    if log_misses:
        log_misses.open("ab").close()
    settings.publish()
    os.environ.pop(METRICS_FOLDER, None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # uvicorn raises it again when it is done
    with ExitStack() as stack:
        if workers > 1:
            set_cache_limit(0)  # this process only supervises
            os.environ[METRICS_FOLDER] = stack.enter_context(TemporaryDirectory(prefix="exactdb-"))
        uvicorn.run(
            "exactdb.serve.app:create",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            lifespan="on",
            ws="none",
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=round(timeout) + _SECONDS_TO_FINISH,
        )


def _free_port(host: str, port: int) -> int:
    """uvicorn would find out only after loading everything."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            return probe.getsockname()[1]
    except (OSError, TypeError) as error:  # the second for a name that cannot be encoded
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise ExactDBError(
            f"cannot listen on {host} port {port} ({reason}); choose another --host or --port"
        ) from None
