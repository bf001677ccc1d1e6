"""How the fits are compiled. Only a `kernel` can be called from Python, which shortens the first compilation."""

from functools import partial

from analysis.compiled import compiled

# The plain arithmetic, so that equal patients come out exactly equal.
kernel = partial(compiled, fastmath=False)
inner = partial(kernel, no_cpython_wrapper=True)
# Sums over patients may be reordered, which lets them run in vector lanes.
summing = partial(inner, fastmath={"reassoc", "contract"})
