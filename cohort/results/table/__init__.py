"""From the database to the one-row-per-patient table: `Catalogue` names the columns, and `build` fills them."""

from cohort.results.table.building import Built, Course, build
from cohort.results.table.catalogue import Catalogue
from cohort.results.table.timing import Timing

__all__ = ["Built", "Catalogue", "Course", "Timing", "build"]
