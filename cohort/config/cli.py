"""The `comacohort` command, which manage.py and run.py call too."""

import os
import sys

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line

from cohort.config import data_folder

BLAS_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def keep_the_demo_apart() -> None:
    """Simulated patients must never reach a real study's folder, database or broker."""
    real = data_folder.location()
    data_folder.create(real)
    os.environ["COMACOHORT_DATA"] = str(real / "demo")
    for name in ("DATABASE_URL", "BROKER_URL", "COMACOHORT_URL"):
        os.environ.pop(name, None)


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "cohort.config.settings"
    # Work is spread over processes, so threads inside each would only compete.
    for name in BLAS_THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    if sys.argv[1:2] == ["demo"]:
        keep_the_demo_apart()
    try:
        execute_from_command_line(["comacohort", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(str(error))
