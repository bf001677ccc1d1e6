"""Every kind of analysis."""

from cohort.results import comparisons
from cohort.results.kinds import Kind

KINDS: dict[str, Kind] = {kind.name: kind for kind in (*comparisons.KINDS,)}
