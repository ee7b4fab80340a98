"""Compiles the kernels when pip builds a wheel or an editable install."""

import os
import runpy
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Hatchling loads this file by its path, so its neighbour cannot be imported.
kernels = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("build_kernels.py"))))


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        try:
            kernels.require_headers()  # before a compiler is downloaded in vain
        except kernels.BuildError as failure:
            sys.exit(str(failure))
        compiler = [] if kernels.system_compiler() else ["ziglang>=0.13"]
        return ["numpy>=2.0", *compiler]  # NumPy is for `known_answers.py`

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # In place if possible: Python started in a checkout imports that, not what was installed.
        out = kernels.KERNELS
        if version != "editable" and not os.access(out, os.W_OK):
            self.scratch = tempfile.TemporaryDirectory()
            out = Path(self.scratch.name)
        try:
            built = kernels.build(out=out)
        except kernels.BuildError as failure:
            sys.exit(str(failure))
        if version != "editable":
            build_data.update(pure_python=False, infer_tag=True)
            for path in built:
                inside = path.relative_to(out).as_posix()
                build_data["force_include"][str(path)] = f"exactdb/kernels/{inside}"
