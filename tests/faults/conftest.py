"""One installation on each stack goes through every fault, since each process takes seconds to start."""

import json
import sys
import time
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

import psutil
import pytest

from analysis import compute_trends, open_eeg
from analysis.eeg.screening.epochs import best_epoch
from analysis.extraction.compute import compute
from analysis.simulation.eeg import simulate, write_edf
from analysis.simulation.recipe import Recipe
from analysis.trends.series import Trends
from tests.cast import ONSET, PASSWORD
from tests.faults.brokers import Embedded, OwnRedis
from tests.installation import POSTGRESQL, SQLITE, installed, wait_until
from tests.visitor import Visitor

SET_UP = """
from cohort.common.database import prepare_database
from tests.cast import Cast
prepare_database()
cast = Cast()
print(cast.url("uploads:create", cast.patient_a.pseudonym))
"""
VECTORS = """
SELECT feature_set, v."values" FROM recordings_featurevector v JOIN recordings_epoch e ON e.id = epoch_id
JOIN recordings_recording r ON r.id = recording_id WHERE original_name = '{}'
"""


class Rig:
    def __init__(self, installation, broker):
        self.installation, self.broker, self.sql = installation, broker, installation.sql
        self.endpoint = installation.python(SET_UP)
        self.traps = installation.folder / "traps"
        self.traps.mkdir()
        traps = {"PYTHONPATH": str(Path(__file__).with_name("traps")), "COMACOHORT_TRAPS": str(self.traps)}
        installation.environment |= traps
        self.server, self._seeds = None, count()

    def serve(self):
        if self.server is None or self.server.process.poll() is not None:
            self.server = self.installation.serve("serve", "--workers", 2)
            self.admin = Visitor(self.server.url).sign_in("admin@example.org", PASSWORD)

    def stop_serving(self):
        if self.server and self.server.process.poll() is None:
            assert self.server.stop() == 0

    def new_file(self, duration_s=40):
        seed = next(self._seeds)
        path = self.installation.folder / f"simulated-{seed}.edf"
        write_edf(simulate(Recipe(seed=seed, duration_s=duration_s)), path, ONSET.replace(day=5, tzinfo=None))
        return path

    def upload(self, file=None):
        self.admin.upload(self.endpoint, file := file or self.new_file())
        return file

    def workers(self):
        living = []
        for child in psutil.Process(self.server.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE:
                    living.append(child)
        return living

    def pause(self, workers):
        """At a moment when none has the broker's file open, since its lock would stop everyone else too."""

        def is_paused(worker):
            worker.suspend()
            self.wait(lambda: worker.status() == psutil.STATUS_STOPPED, "a worker to pause")
            if holds_broker := any("/broker." in file.path for file in worker.open_files()):
                worker.resume()
            return not holds_broker

        for worker in workers:
            self.wait(partial(is_paused, worker), "a worker to let go of the broker")
        time.sleep(1.2)  # Redis would hand a message to a worker that had asked for one in the last second

    @contextmanager
    def workers_paused(self):
        self.pause(workers := self.workers())
        try:
            yield
        finally:
            for worker in workers:
                worker.resume()

    @contextmanager
    def trap(self, name):
        """Gives a function that waits for a process to be caught. It goes on when the block ends."""

        def caught():
            sprung = self.wait(lambda: next(self.traps.glob(f"{name}.*"), None), f"a process to reach {name}")
            return psutil.Process(int(sprung.suffix[1:]))

        (self.traps / name).touch()
        try:
            yield caught
        finally:
            self.release()

    def release(self):
        for file in self.traps.iterdir():
            file.unlink()

    def wait(self, condition, what):
        return wait_until(condition, lambda: f"{what}\n{self.installation.logs()}", 120)

    def recording(self, file, columns="state"):
        rows = self.sql(f"SELECT {columns} FROM recordings_recording WHERE original_name = '{file.name}'")
        assert len(rows) <= 1
        return rows[0] if rows else None

    def attempts(self, file, kind="recordings.hour"):
        subject = f"recording:{self.recording(file, 'id')[0]}"
        rows = self.sql(f"SELECT attempts FROM jobs_job WHERE subject = '{subject}' AND kind = '{kind}'")
        return [attempts for (attempts,) in rows]

    def ends_with_its_features_once(self, *files):
        """Name every file under way: one that is being taken in has its folder before it has its row."""
        for file in files:
            self._has_its_features(file)
        folders = list((self.installation.data / "recordings").iterdir())
        assert self.sql("SELECT count(*) FROM recordings_recording") == [(len(folders),)]

    def _has_its_features(self, file):
        """They are those of the same file, computed in this process and undisturbed."""
        self.wait(lambda: self.recording(file) in [("ready",), ("failed",)], f"the features of {file.name}")
        assert self.recording(file, "state, reason") == ("ready", "")
        stored = self.sql(VECTORS.format(file.name))
        expected = compute(best_epoch(open_eeg(file), 20))
        assert sorted(name for name, _ in stored) == sorted(expected)
        for name, values in stored:
            assert (json.loads(values) if isinstance(values, str) else values) == pytest.approx(expected[name].values)
        self._has_its_trends(file)

    def _has_its_trends(self, file):
        own = f"WHERE recording_id = {self.recording(file, 'id')[0]}"
        done = f"SELECT failure FROM recordings_trendsummary {own} AND NOT computing"
        assert self.wait(lambda: self.sql(done), f"the trends of {file.name}") == [("",)]
        ((steps,),) = self.sql(f"SELECT steps FROM recordings_trendpart {own}")
        expected = compute_trends(open_eeg(file))["aeeg_high_uv"]
        assert Trends.from_bytes(steps).aeeg_high_uv.tolist() == pytest.approx(expected, rel=1e-5)


@pytest.fixture(scope="module", params=[SQLITE, POSTGRESQL])
def rig(request, tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the faults are made with Linux's own means")
    kind = Embedded if request.param == SQLITE else OwnRedis
    with installed(tmp_path_factory.mktemp("faults"), request.param) as made, closing(kind(made)) as broker:
        yield Rig(made, broker)


@pytest.fixture
def site(rig):
    """The rig with its site served, and two workers for features."""
    rig.serve()
    return rig
