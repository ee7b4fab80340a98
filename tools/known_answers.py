"""Fails unless freshly compiled kernels give known answers. `build_kernels.py` runs it.

The arguments are the folder that they were built into, `baseline` or `avx2`, and the modules.
"""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).resolve().parents[1] / "exactdb"


def faults() -> list[str]:
    from exactdb import methods  # noqa: F401 (registers the records)
    from exactdb.engine import live
    from exactdb.question.options.validation import make_spec

    less = make_spec("independent", {"alternative": "less"})
    fisher = make_spec("independent", {"method": "fisher", "alternative": "greater"})
    peak, tie = live.pvalue(less, (547, 405), (123, 92)), live.pvalue(fisher, (3, 3), (3, 0))
    ranks = live.ranks(make_spec("independent", {"method": "csm"}), (100, 100))
    assert ranks is not None
    digest = hashlib.sha256(repr(ranks.tolist()).encode()).hexdigest()
    right = {
        f"123/547 v 92/405 has p = {peak}, for 0.4972209": 0 <= peak - 0.497220895479 < 5e-9,
        f"Fisher's test of 3/3 v 0/3 has p = {tie}, for 0.05": tie == 0.05,
        "CSM ranks the outcomes of 100 v 100 differently": digest.startswith("3e0e356dbfe9b5c8"),
    }
    return [fault for fault, is_right in right.items() if not is_right]


def main(out: Path, folder: str, modules: list[str]) -> None:
    # The packages' own `__init__` would need more than NumPy, and load what was built in place.
    for name, paths in {"exactdb": [PACKAGE], "exactdb.kernels": [out, out / folder]}.items():
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = list(map(str, paths))
    processor = importlib.import_module("exactdb.kernels.processor")
    if folder == "avx2" and not processor.has_avx2_and_fma():
        return
    for name in modules:
        importlib.import_module(f"exactdb.kernels.{name}")
    if sys.float_info.min / 2 == 0:
        sys.exit("loading them makes the whole process flush tiny floats to zero")
    if found := faults():
        sys.exit("; ".join(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
