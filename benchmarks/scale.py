"""How long pages take, and how many queries they make, as the cohort grows.

    python -m benchmarks.scale [--patients 1000 10000] [--postgresql] [--cpu] [--profile PAGE]

Each patient has one recording with 72 hourly epochs and every feature set. The values are made up and put straight into
a temporary database: 10,000 patients take about 3 GB. A time is the median of five whole requests, without the network.
The patient list is timed just after each request, since a machine's speed drifts. Each page is timed in four states:

    again           nothing was written since it was last opened
    patient edited  one patient's age was changed
    features stored one epoch at 24 h was given new values of every set, as a worker does
    cold            every mark was renewed, so nothing that the process remembers can be used

The database's files are in the system's cache in all four. --cpu counts this process's processor time and not the
clock, which is steadier on a busy machine but leaves out a PostgreSQL server's work.
--postgresql needs COMACOHORT_TEST_POSTGRES and COMACOHORT_TEST_REDIS, as the tests do.
"""

import argparse
import cProfile
import pstats
import statistics
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

from analysis.eeg.electrodes import ELECTRODES
from benchmarks.scratch import in_processes, scratch_site

HOURS = 72
REQUESTS = 5
HARDWARE = {"rate_hz": 250.0, "high_pass_hz": 0.1, "low_pass_hz": 70.0, "notch_hz": None, "reference": "Ref"}
CHANNELS = [{"label": f"EEG {name}-Ref", "name": name, "rate_hz": 250.0, "calibrated": True} for name in ELECTRODES]
BASELINE = "patients"
PAGES = {
    "admin's home": ("admin", "home:study"),
    "coordinator's home": ("coordinator_a", "home:study"),
    "reader's home": ("reader", "home:study"),
    "outcomes due": ("admin", "home:to_do", "outcomes"),
    "patients": ("admin", "patients:list"),
    "recordings": ("admin", "recordings:list"),
    "reading queue": ("reader", "reading:queue"),
    "cohort overview": ("investigator", "results:cohort"),
    "comparison at 24 h": ("investigator", "results:compare"),
}


def _columns(model: Any, *without: str) -> list[str]:
    return [f'"{field.column}"' for field in model._meta.fields if field.name not in ("id", *without)]


def repeat_the_first_hour() -> None:
    """In SQL, since millions of rows through the ORM take far longer than the benchmark."""
    from django.db import connection

    from cohort.recordings.models import Epoch, FeatureVector

    epoch = _columns(Epoch, "hour", "centre_hours")
    vector = _columns(FeatureVector, "epoch")
    with connection.cursor() as cursor:
        cursor.execute(
            f"WITH RECURSIVE later(h) AS (SELECT 1 UNION ALL SELECT h + 1 FROM later WHERE h < {HOURS - 1}) "
            f"INSERT INTO recordings_epoch (hour, centre_hours, {', '.join(epoch)}) "
            f"SELECT h, h, {', '.join(epoch)} FROM recordings_epoch, later ORDER BY recording_id, h"
        )
        cursor.execute(
            f"INSERT INTO recordings_featurevector (epoch_id, {', '.join(vector)}) "
            f"SELECT e.id, {', '.join(f'v.{name}' for name in vector)} FROM recordings_epoch e "
            "JOIN recordings_epoch f ON f.recording_id = e.recording_id AND f.hour = 0 "
            "JOIN recordings_featurevector v ON v.epoch_id = f.id WHERE e.hour > 0 ORDER BY e.id"
        )
        if connection.vendor == "postgresql":
            cursor.execute("VACUUM ANALYZE")  # as autovacuum would have


def fill(patients: int) -> Any:
    from django.db import transaction
    from django.db.models import F
    from django.utils import timezone

    from cohort.common.database import prepare_database
    from cohort.patients.models import Outcome, Patient
    from cohort.recordings import methods
    from cohort.recordings.models import Recording
    from cohort.visual_reading.cases import follow_plan
    from tests.cast import Cast
    from tests.results.builders import add_cohort

    prepare_database()
    with transaction.atomic():
        cast = Cast()
        enrolled = add_cohort(cast.study, patients, hours=(0,))
        Patient.objects.update(onset_at=timezone.now() - timedelta(days=400))
        Outcome.objects.filter(patient__in=enrolled[::20]).delete()  # so that some are overdue
        current = methods.epochs_key(methods.current(cast.study))
        Recording.objects.update(spans=[[0, HOURS * 3600]], computed_with=current)
        Recording.objects.update(channels=CHANNELS, hardware=HARDWARE, amplitude_uv=20 + F("pk") % 17)
        follow_plan(cast.study)
    repeat_the_first_hour()
    return cast


class Cost(NamedTuple):
    ms: dict[str, float]  # By state.
    times_the_list: dict[str, float]
    queries: int  # When cold.


def edit_a_patient() -> None:
    from django.db.models import F

    from cohort.patients.models import Patient

    Patient.objects.filter(pk=Patient.objects.earliest("pk").pk).update(age=F("age") + 0.01)


def store_features() -> None:
    from django.db import transaction

    from cohort.recordings.models import Epoch, FeatureVector

    epoch = Epoch.objects.filter(hour=24).earliest("pk")
    vectors = list(epoch.vectors.all())
    for vector in vectors:
        vector.pk = None
        vector.values = {name: value * 1.01 for name, value in vector.values.items()}
    with transaction.atomic():
        epoch.vectors.all().delete()
        FeatureVector.objects.bulk_create(vectors)
        epoch.save()
        epoch.recording.save()


def renew_every_mark() -> None:
    from cohort.patient_table import revision

    revision.watch()


STATES: dict[str, Callable[[], None]] = {
    "again": lambda: None,
    "patient edited": edit_a_patient,
    "features stored": store_features,
    "cold": renew_every_mark,
}


def cost_of(open_page: Callable[[], None], open_list: Callable[[], None], clock: Callable[[], float]) -> Cost:
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    def ms_of(request: Callable[[], None]) -> float:
        start = clock()
        request()
        return 1000 * (clock() - start)

    renew_every_mark()
    with CaptureQueriesContext(connection) as queries:
        open_page()
    count = len(queries)
    times: dict[str, list[float]] = {state: [] for state in STATES}
    ratios: dict[str, list[float]] = {state: [] for state in STATES}
    for _ in range(REQUESTS):
        for state, bring_about in STATES.items():
            bring_about()
            ms = ms_of(open_page)
            times[state].append(ms)
            ratios[state].append(ms / ms_of(open_list))
    return Cost(_medians(times), _medians(ratios), count)


def _medians(by_state: dict[str, list[float]]) -> dict[str, float]:
    return {state: statistics.median(own) for state, own in by_state.items()}


def opener(cast: Any, page: str) -> Callable[[], None]:
    from django.test import Client

    person, *address = PAGES[page]
    client = Client(HTTP_HOST="127.0.0.1")
    client.force_login(getattr(cast, person))
    url = cast.url(*address)

    def open_page() -> None:
        if (status := client.get(url).status_code) != 200:
            raise SystemExit(f"{url} answered {status}.")

    return open_page


def print_profile(open_page: Callable[[], None]) -> None:
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    renew_every_mark()
    with CaptureQueriesContext(connection) as queries, cProfile.Profile() as profile:
        open_page()
    print(*(f"{each['time']} s  {each['sql'][:150]}" for each in queries), sep="\n")
    pstats.Stats(profile).sort_stats("cumulative").print_stats("cohort/|analysis/", 25)


def measure(patients: int, options: argparse.Namespace) -> dict[str, Cost]:
    from cohort.common.wsgi import site

    site()  # for its settings of the process
    cast = fill(patients)
    open_list = opener(cast, BASELINE)
    costs = {}
    for page in PAGES:
        open_page = opener(cast, page)
        costs[page] = cost_of(open_page, open_list, time.process_time if options.cpu else time.perf_counter)
        if options.profile and options.profile in page:
            print_profile(open_page)
    return costs


def print_costs(patients: int, costs: dict[str, Cost]) -> None:
    print(f"{patients:,} patients, in ms (× the list)")
    print(f"{'':20} queries", *(f"{state:>16}" for state in STATES))
    for page, cost in costs.items():
        cells = [f"{ms:.0f} ({cost.times_the_list[state]:.1f})" for state, ms in cost.ms.items()]
        print(f"{page:20} {cost.queries:7}", *(f"{cell:>16}" for cell in cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patients", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--postgresql", action="store_true")
    parser.add_argument("--cpu", action="store_true")
    parser.add_argument(
        "--profile", metavar="PAGE", help="also print the queries and a profile of pages so named, cold"
    )
    options = parser.parse_args()
    for patients in options.patients:
        with scratch_site(postgresql=options.postgresql):
            [costs] = in_processes(1, measure, patients, options)
        print_costs(patients, costs)


if __name__ == "__main__":
    main()
