import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import build_kernels
from build_kernels import KERNELS, BuildError, build, stale_modules


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KERNELS, tmp_path / "exactdb" / "kernels")


def edit(path):
    path.write_text(path.read_text(encoding="utf-8") + "# edited\n", encoding="utf-8")


def test_an_edit_outdates_just_the_modules_that_include_it(copy):
    assert stale_modules(copy) == []
    edit(copy / "src/greedy/csm.pxi")
    assert stale_modules(copy) == ["greedy"]
    edit(copy / "src/laws/hypergeometric.pxi")
    assert stale_modules(copy) == ["conditional", "fisher_power", "greedy", "unconditional"]


@pytest.mark.slow
def test_the_tests_refuse_a_stale_build(copy, tmp_path):
    edit(copy / "src/conditional/melded.pxi")
    shutil.copytree(Path(build_kernels.__file__).parent, tmp_path / "tools")
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    command = [sys.executable, "-m", "pytest", "-o", "pythonpath=tools"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert "sources: conditional. Run `python tools/build_kernels.py`" in done.stderr


def test_missing_headers_are_named_with_their_package(copy, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(copy))
    with pytest.raises(BuildError, match=r"Python\.h.*python3\.\d+-dev"):
        build(copy)


def test_a_missing_compiler_is_named_with_what_to_install(copy, monkeypatch):
    monkeypatch.setenv("CC", str(copy / "no-such-compiler"))
    with pytest.raises(BuildError, match=r"no-such-compiler.*Install gcc"):
        build(copy)


def test_without_a_compiler_on_the_path_there_is_no_system_compiler(tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert build_kernels.system_compiler() is None


UNSAFE = [
    *("-ffast-math", "-Ofast", "-funsafe-math-optimizations", "-fsingle-precision-constant"),
    *("-mfpmath=387", "-march=native", "-mdaz-ftz", "-Wp,-ffast-math", "@options.txt"),
    *("-include", "fast.h", "-Xclang", "-ffp-contract=fast", "-Dfma(a,b,c)=a*b+c"),
]


def test_the_environment_gives_the_compiler_only_harmless_options(copy, monkeypatch, capsys):
    kept, commands = ["-I/headers", "-isysroot", "/sdk", "-fstack-protector"], []

    def record(command, c_file, path):
        commands.append(command + build_kernels._link_flags())
        path.touch()

    program = [sys.executable, "-m", "platform"]  # stands for `python -m ziglang cc`
    monkeypatch.setenv("CC", shlex.join([*program, *UNSAFE]))
    for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS"):
        monkeypatch.setenv(name, shlex.join([*UNSAFE, *kept]))
    monkeypatch.setattr(build_kernels, "_run", lambda *_: "")
    monkeypatch.setattr(build_kernels, "_compile", record)
    assert len(build(copy)) == len(commands)
    for command in commands:
        assert command[:7] == program + kept
        assert not set(command) & set(UNSAFE)
    assert "compiled without -ffast-math" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="wraps gcc")
@pytest.mark.parametrize(
    ("option", "fault"),
    [
        ("-fsingle-precision-constant", "CSM ranks"),
        ("$(gcc -print-file-name=crtfastmath.o)", "flush"),
    ],
)
def test_a_wrapper_that_changes_the_arithmetic_fails_the_build(copy, monkeypatch, option, fault):
    wrapper = copy / "wrapper"
    wrapper.write_text(f'#!/bin/sh\nexec gcc "$@" -O0 {option}\n')
    wrapper.chmod(0o755)
    # Only one module is compiled again, to save time. The check loads the others as they are.
    spoilt = build_kernels.Target(copy / "src/greedy.pyx", "baseline")
    monkeypatch.setattr(build_kernels, "targets", lambda _: [spoilt])
    monkeypatch.setenv("CC", str(wrapper))
    with pytest.raises(BuildError, match=fault):
        build(copy)
    assert not spoilt.path(copy).exists()
