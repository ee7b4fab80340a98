"""Compiled loops: arrays in, arrays out. Private. docs/contributing.md says how they are built."""

import os

try:
    from exactdb.kernels.processor import has_avx2_and_fma
except ModuleNotFoundError as error:
    raise ImportError(
        f"exactdb's compiled code is not in {__path__[0]}. If that is a source checkout, start "
        "Python from another folder to use an installed exactdb, or build it there with "
        "`python tools/build_kernels.py`."
    ) from error

# On x86-64 each module is compiled twice. Both builds give the same bits.
_wide = has_avx2_and_fma() and os.environ.get("EXACTDB_KERNELS") != "baseline"
__path__.append(os.path.join(__path__[0], "avx2" if _wide else "baseline"))
