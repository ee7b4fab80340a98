"""The one way in which kernels are compiled and cached."""

import hashlib
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from exactdb.kernels import notice

Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent
_KERNEL_IMPORT = re.compile(r"^from exactdb\.kernels\.(\w+) import", re.MULTILINE)
# No fastmath: CSM ranks depend on the last bit, and must be the same on every machine.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Announcer(event.Listener):
    """Numba raises this event only for code that it did not find on disk."""

    def on_start(self, compilation: event.Event) -> None:
        notice.announce()

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk if any folder is writable."""
    compiled = numba.njit(**_SETTINGS)(function)
    folder = _cache_folder(function.__module__.rpartition(".")[2])
    if folder is not None and not numba.config.DISABLE_JIT:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call. Without a Python entry it compiles sooner."""
    return cast(Function, numba.njit(**_SETTINGS, no_cpython_wrapper=True)(function))


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module and of the kernels it imports, whose edits numba would not notice."""
    source = (_FOLDER / f"{module}.py").read_text(encoding="utf-8")
    callees = "".join(map(_fingerprint, _KERNEL_IMPORT.findall(source)))
    return hashlib.sha256((source + callees).encode()).hexdigest()[:12]


@cache
def _cache_folder(module: str) -> Path | None:
    bases = [numba.config.CACHE_DIR, _FOLDER / "__pycache__"]
    with suppress(RuntimeError):  # a user with no home folder
        bases.append(platformdirs.user_cache_dir("exactdb"))
    for base in bases:
        if not base or str(base).startswith("~"):  # no home folder to expand
            continue
        folder = Path(base, f"{module}-{_fingerprint(module)}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
