"""Compiles exactdb/kernels/src into exactdb/kernels: only what is out of date, and in parallel."""

import argparse
import hashlib
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

KERNELS = Path(__file__).resolve().parents[1] / "exactdb" / "kernels"
ZIG = [sys.executable, "-m", "ziglang", "cc"]

_INCLUDE = re.compile(r'^include "(.+)"', re.MULTILINE)
_DIRECTIVES = "cdivision=True,binding=False,auto_pickle=False"
# No fast-math and no contraction: CSM ranks depend on the last bit.
_FLAGS = [
    *("-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing", "-fvisibility=hidden"),
    # Shortcuts for Python objects, which kernels hardly touch, and which are slow to compile.
    *("-DCYTHON_CLINE_IN_TRACEBACK=0", "-DCYTHON_USE_PYLONG_INTERNALS=0"),
]
# The only options taken from CC and CFLAGS: they find or harden things, and leave arithmetic alone.
_TAKES_A_VALUE = ("-I", "-L", "-B", "-isystem", "-isysroot", "--sysroot", "-arch", "-target")
_HARMLESS = (
    *_TAKES_A_VALUE,
    *("--target=", "--gcc-toolchain=", "-mmacosx-version-min=", "-Wl,", "-fuse-ld="),
    *("-fstack-", "-fcf-protection", "-D_FORTIFY_SOURCE", "-ffile-prefix-map="),
)
_OPTIMISED = ["-O3", "-g0", "-DNDEBUG"]
_CHECKED = [
    *("-O1", "-g", "-DEXACTDB_CHECKED", "-fno-sanitize-recover=all"),
    "-fsanitize=address,bounds,signed-integer-overflow,float-cast-overflow,integer-divide-by-zero",
]
_HEADERS_ADVICE = (
    "Python's C headers are missing: there is no {header}. Install them (python{version}-dev on "
    "Debian and Ubuntu, python{version}-devel on Fedora, RHEL and SUSE, python3-dev on Alpine) "
    "and try again."
)
_COMPILER_ADVICE = (
    "No working C compiler was found. Install gcc or clang (build-essential on Debian and Ubuntu, "
    "`xcode-select --install` on macOS), or run `pip install ziglang`."
)
_ARITHMETIC_ADVICE = (
    "The kernels that {compiler} built fail their check, so they have been deleted:\n{faults}\n"
    "If that compiler is a wrapper that adds options such as -ffast-math, set CC to a plain gcc or "
    "clang."
)


class BuildError(Exception):
    """Says what failed, and what to install if that would help."""


class Target(NamedTuple):
    """One compiled file. `kernels/__init__.py` chooses among the folders at run time."""

    source: Path
    folder: str
    flags: tuple[str, ...] = ()

    def path(self, out: Path) -> Path:
        return out / self.folder / (self.source.stem + sysconfig.get_config_var("EXT_SUFFIX"))

    def stamp(self, out: Path) -> Path:
        return self.path(out).with_suffix(".stamp")

    def built_from(self, out: Path) -> list[str]:
        """The digest of the sources and that of the command, or nothing if it is not built."""
        built = self.path(out).exists() and self.stamp(out).exists()
        return self.stamp(out).read_text().split() if built else []


def targets(package: Path = KERNELS) -> list[Target]:
    found = []
    for source in sorted(package.glob("src/*.pyx"), reverse=True):
        if source.stem == "processor":
            found.append(Target(source, ""))
            continue
        found.append(Target(source, "baseline"))
        if platform.machine().lower() in ("x86_64", "amd64"):
            found.append(Target(source, "avx2", ("-mavx2", "-mfma")))
    return found


def stale_modules(package: Path = KERNELS) -> list[str]:
    """The modules that were not built in place from their sources as they are now."""
    stale = (t for t in targets(package) if t.built_from(package)[:1] != [_digest(t.source)])
    return sorted({target.source.stem for target in stale})


def system_compiler() -> list[str] | None:
    """`CC` if it is set, or else the first usual compiler that can build a library."""
    if os.environ.get("CC"):
        words = shlex.split(os.environ["CC"], posix=os.name != "nt")
        # The program may be several words, as in `ccache gcc` or `python -m ziglang cc`.
        program = list(takewhile(lambda word: word == "-m" or word[:1] not in "-@", words))
        return program + harmless(words[len(program) :])
    if sys.platform == "win32":  # the kernels and these flags are written for gcc and clang
        return None
    return next(([name] for name in ("cc", "gcc", "clang") if _works(name)), None)


def harmless(options: list[str]) -> list[str]:
    """Those that cannot change a result. Overriding the others would not undo all that they do."""
    kept, ignored, words = [], [], iter(options)
    for word in words:
        if word.startswith(_HARMLESS):
            kept += [word, *islice(words, word in _TAKES_A_VALUE)]
        else:
            ignored.append(word)
    if ignored:
        print(f"exactdb's kernels are compiled without {shlex.join(ignored)}", file=sys.stderr)
    return kept


def require_headers() -> None:
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        version = sysconfig.get_python_version()
        raise BuildError(_HEADERS_ADVICE.format(header=header, version=version))


def build(package: Path = KERNELS, out: Path | None = None, checked: bool = False) -> list[Path]:
    """Bring the modules in `out`, or else in `package`, up to date. Returns all their paths."""
    out = out or package
    require_headers()
    for needed in ("Cython", "numpy"):
        if not importlib.util.find_spec(needed):
            raise BuildError(f"{needed} is missing. Run `pip install {needed.lower()}`.")
    compiler = system_compiler()
    if compiler is None and not importlib.util.find_spec("ziglang"):
        raise BuildError(_COMPILER_ADVICE)
    command = [
        *(compiler or [*ZIG, "-mcpu=baseline"]),  # zig would tune to this very processor
        *harmless(shlex.split(os.environ.get("CFLAGS", ""))),
        *(_CHECKED if checked else _OPTIMISED),
        *_FLAGS,
    ]
    toolchain = _run([*(compiler or ZIG), "--version"], _COMPILER_ADVICE), platform.libc_ver()
    recipe = hashlib.sha256(repr((command, toolchain)).encode()).hexdigest()
    stamps = {target: [_digest(target.source), recipe] for target in targets(package)}
    due = [target for target, stamp in stamps.items() if target.built_from(out) != stamp]

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        translations = {
            source: pool.submit(_translate, source, Path(scratch))
            for source in dict.fromkeys(target.source for target in due)
        }

        def finish(target: Target) -> None:
            c_file = translations[target.source].result()
            _compile([*command, *target.flags], c_file, target.path(out))
            target.stamp(out).write_text(" ".join(stamps[target]))

        list(pool.map(finish, due))
    # A checked build loads only under its sanitizer.
    if not checked and (faults := _wrong_answers(list(stamps), out)):
        for target in stamps:
            target.path(out).unlink()
        raise BuildError(_ARITHMETIC_ADVICE.format(compiler=command[0], faults=faults))
    return [target.path(out) for target in stamps]


def _wrong_answers(built: list[Target], out: Path) -> str:
    script = [sys.executable, "-B", str(Path(__file__).with_name("known_answers.py")), str(out)]
    for folder in sorted({target.folder for target in built} - {""}):
        modules = [target.source.stem for target in built if target.folder == folder]
        try:
            # Wrong arithmetic can also keep a search from ever ending.
            done = subprocess.run(
                [*script, folder, *modules], capture_output=True, text=True, timeout=300
            )
        except subprocess.TimeoutExpired:
            return "no answer came in five minutes"
        if done.returncode:
            return done.stderr.strip() or f"it ended with the status {done.returncode}"
    return ""


def _digest(source: Path) -> str:
    """Covers a source file, all that it includes, and the flags in this file."""
    text = source.read_text(encoding="utf-8")
    included = "".join(_digest(source.parent / name) for name in _INCLUDE.findall(text))
    return hashlib.sha256((text + included).encode() + Path(__file__).read_bytes()).hexdigest()


def _translate(source: Path, scratch: Path) -> Path:
    c_file = scratch / f"{source.stem}.c"
    options = ["-3", "-X", _DIRECTIVES, "--module-name", f"exactdb.kernels.{source.stem}"]
    _run([sys.executable, "-m", "cython", *options, str(source), "-o", str(c_file)])
    return c_file


def _compile(command: list[str], c_file: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    includes = {f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude")}
    # Written aside and renamed, since a running process may have the old file mapped.
    with tempfile.TemporaryDirectory(dir=path.parent) as aside:
        fresh = Path(aside, path.name)
        _run([*command, *includes, str(c_file), "-o", str(fresh), *_link_flags()], _COMPILER_ADVICE)
        fresh.replace(path)


def _link_flags() -> list[str]:
    if sys.platform == "win32":
        library = "python" + sysconfig.get_config_var("py_version_nodot")
        return ["-shared", "-DMS_WIN64", f"-L{Path(sys.base_prefix, 'libs')}", f"-l{library}"]
    if sys.platform == "darwin":
        return ["-shared", "-undefined", "dynamic_lookup"]
    return ["-shared", "-fPIC", "-lm"]


def _works(compiler: str) -> bool:
    """Being on the path is not enough: macOS has a stub, and some images lack C's headers."""
    if not shutil.which(compiler):
        return False
    with tempfile.TemporaryDirectory() as scratch:
        probe = Path(scratch, "probe.c")
        probe.write_text("#include <math.h>\ndouble probe(double x) { return exp(x); }\n")
        command = [compiler, str(probe), "-o", str(probe.with_suffix(".so")), *_link_flags()]
        return subprocess.run(command, capture_output=True).returncode == 0


def _run(command: list[str], if_missing: str = "") -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildError(f"Cannot run {command[0]}: {error.strerror}. {if_missing}") from None
    if done.returncode:
        raise BuildError(f"{shlex.join(command)}\nfailed:\n{done.stdout}{done.stderr}")
    sys.stderr.write(done.stderr)
    return done.stdout


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checked", action="store_true", help="check indices and overflow")
    try:
        build(checked=parser.parse_args().checked)
    except BuildError as failure:
        sys.exit(str(failure))
