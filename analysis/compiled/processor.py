"""How many doubles the compiled loops take at once on this processor."""

from numba.core import codegen, config

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# Without AVX-512, the state of eight recurrences does not fit in the registers, and a loop takes twice as long.
WIDTH = 8 if "+avx512f" in _FEATURES else 4
