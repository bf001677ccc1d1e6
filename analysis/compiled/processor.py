"""How many doubles the compiled loops take at once on this processor."""

from numba.core import codegen, config

_CHOSEN = getattr(config, "CPU_FEATURES", None)
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
# Without AVX-512, the state of eight recurrences does not fit in the registers.
WIDTH = 8 if "+avx512f" in _FEATURES else 4
