"""After any fault, an accepted file has its features exactly once, or a stated failure."""

import json
import resource
import sqlite3
import time
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from cohort.jobs.presence import is_running
from tests.installation import POSTGRESQL, SQLITE, installed

pytestmark = pytest.mark.processes

LONG_AGO = "'2001-01-01 00:00:00'"
PIECE = 100_000


def test_a_worker_killed_while_storing_an_epoch_leaves_no_part_of_it(site):
    with site.trap("storing") as caught:
        file = site.upload()
        caught().kill()
    site.ends_with_its_features_once(file)
    assert site.attempts(file) == [2]


def test_a_worker_killed_while_computing_trends_costs_them_one_more_attempt(site):
    with site.trap("trending") as caught:
        file = site.upload()
        worker = caught()
        assert site.recording(file) == ("ready",)
        worker.kill()
    site.ends_with_its_features_once(file)
    assert (site.attempts(file), site.attempts(file, "recordings.trends")) == ([1], [2])


def test_a_message_delivered_twice_starts_its_job_once(site):
    with site.workers_paused():
        file = site.upload()
        site.wait(site.broker.waiting, "a message")
        site.broker.duplicate()
        site.broker.duplicate()
    site.ends_with_its_features_once(file)
    site.wait(lambda: not site.broker.waiting(), "the copies to be taken")
    assert site.attempts(file) == [1]


def test_a_job_that_two_workers_do_is_stored_by_one(site):
    def is_taken_over():
        site.sql(f"UPDATE jobs_job SET lease_ends = {LONG_AGO} WHERE state = 'running' AND attempts = 1")
        return site.attempts(file) == [2]

    with site.trap("reading") as caught:
        file = site.upload()
        slow = caught()
        site.wait(is_taken_over, "the other worker")
        site.ends_with_its_features_once(file)
        stored = site.sql("SELECT id FROM recordings_featurevector ORDER BY id")
        (other,) = (each for each in site.workers() if each != slow and "features" in each.cmdline())
        site.pause([other])
    try:  # so that only the slow one can do the next file, once it has finished
        site.ends_with_its_features_once(site.upload())
    finally:
        other.resume()
    assert site.sql("SELECT id FROM recordings_featurevector ORDER BY id")[: len(stored)] == stored
    site.ends_with_its_features_once(file)


def test_an_emptied_broker_is_filled_again(site):
    with site.workers_paused():
        file = site.upload()
        site.wait(site.broker.waiting, "a message")
        site.broker.empty()
    site.ends_with_its_features_once(file)


def test_an_upload_is_accepted_while_the_broker_is_stopped(site):
    site.broker.stop()
    try:
        file = site.upload()
        health = site.admin.get("/health")
        assert (health.status, health.json()["broker"]) == (503, False)
    finally:
        site.broker.start()
    site.ends_with_its_features_once(file)
    site.wait(lambda: site.admin.get("/health").json()["broker"], "the broker to count as back")


@contextmanager
def database_cut_off(site):
    """SQLite has no connection to drop. Its like is another program that holds the file's lock."""
    installation = site.installation
    if installation.stack == SQLITE:
        with closing(sqlite3.connect(installation.data / "comacohort.sqlite3", timeout=30)) as intruder:
            intruder.execute("BEGIN EXCLUSIVE")
            yield
        return
    name = installation.database
    installation.on_server(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    try:
        installation.on_server(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")
        yield
    finally:
        installation.on_server(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_work_goes_on_after_the_database_was_cut_off_mid_epoch(site):
    on_postgresql = site.installation.stack == POSTGRESQL
    with site.trap("storing" if on_postgresql else "reading") as caught:
        file = site.upload()
        worker = caught()
        with database_cut_off(site):
            site.release()
            if on_postgresql:
                site.wait(lambda: not is_running(worker.pid), "the worker to meet the fault")
                assert [site.admin.get(path).status for path in ("/health", "/health?only=web")] == [503, 503]
            else:
                time.sleep(3)
                assert site.recording(file) == ("processing",)
            assert site.admin.get("/studies/coma/patients/").status == (503 if on_postgresql else 200)
    site.ends_with_its_features_once(file)
    assert site.admin.get("/studies/coma/patients/").status == 200


@contextmanager
def disk_full(site):
    """No file of the server's processes can grow, the database's own among them if it is SQLite."""

    def limit(size):
        # The server first, since a worker that it starts meanwhile takes over its limit.
        resource.prlimit(site.server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        for worker in site.workers():
            with suppress(ProcessLookupError):  # A full disk can end it at any moment.
                resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    limit(0)
    try:
        yield
    finally:
        limit(resource.RLIM_INFINITY)


def test_a_full_disk_refuses_an_upload_and_loses_nothing(site):
    late = site.new_file()
    transfer = site.admin.begin_upload(site.endpoint, late)
    site.admin.send_piece(transfer, 0, late.read_bytes()[:PIECE])
    with site.trap("reading") as caught:
        early = site.upload()
        worker = caught()
        with disk_full(site):
            site.release()
            refusal = site.admin.send_piece(transfer, PIECE, late.read_bytes()[PIECE : 2 * PIECE])
            assert (refusal.status, "disk is full" in refusal.text) == (507, True)
            site.wait(lambda: not is_running(worker.pid) or site.recording(early) == ("ready",), "the epoch's end")
    assert site.admin.offset(transfer) == PIECE
    site.admin.finish_upload(transfer, late)
    site.ends_with_its_features_once(early, late)


def test_an_upload_cut_in_the_middle_of_a_piece_resumes(site):
    content = (file := site.new_file()).read_bytes()
    transfer = site.admin.begin_upload(site.endpoint, file)
    site.admin.send_piece(transfer, 0, content[:PIECE])
    site.admin.send_half_of_a_piece(transfer, PIECE, content[PIECE:])
    assert (site.admin.offset(transfer), site.recording(file)) == (PIECE, None)
    site.admin.finish_upload(transfer, file)
    site.ends_with_its_features_once(file)


def test_a_folder_is_finished_by_offering_it_again_after_the_whole_server_was_killed(site):
    def offer(file):
        files = [{"name": file.name, "size": file.stat().st_size}]
        selection = json.dumps({"files": files, "mark": "", "of_folder": True, "start": {"hours": 24}})
        begun = json.loads(site.admin.post(site.endpoint.replace("/tus/", "/begin/"), selection=selection).text)
        return None if begun["arrived"] else begun["urls"][0]

    being_stored = site.new_file()
    half_sent = site.new_file()
    with site.trap(f"importing-{being_stored.name}") as caught:
        site.admin.finish_upload(offer(being_stored), being_stored)
        site.admin.send_piece(offer(half_sent), 0, half_sent.read_bytes()[:PIECE])
        caught()
        workers = site.workers()
        site.server.kill_group()
        site.wait(lambda: not any(is_running(each.pid) for each in workers), "the workers to end")
    site.sql(f"UPDATE jobs_job SET lease_ends = {LONG_AGO} WHERE state = 'running'")
    site.serve()
    assert offer(being_stored) is None
    assert site.admin.offset(offer(half_sent)) == PIECE
    site.admin.finish_upload(offer(half_sent), half_sent)
    site.ends_with_its_features_once(being_stored, half_sent)
    assert site.recording(being_stored, "stated_hours") == (24,)


def test_a_file_that_kills_every_worker_is_set_aside_until_it_is_retried(site):
    poison = site.new_file(duration_s=41)
    with site.trap(f"poison-{poison.stat().st_size}"):
        site.upload(poison)
        site.ends_with_its_features_once(site.upload())
        site.wait(lambda: site.recording(poison) == ("failed",), "it to be set aside")
    assert "worker stopped while it was doing this. It was tried 5 times" in site.recording(poison, "reason")[0]
    assert site.attempts(poison) == [5]
    site.admin.post("/studies/coma/status/", job="all")
    site.ends_with_its_features_once(poison)


def test_two_installations_on_one_redis_keep_to_their_own_messages(rig, tmp_path):
    if rig.installation.stack == SQLITE:
        pytest.skip("an embedded broker cannot be shared")
    rig.serve()
    with installed(tmp_path / "neighbour") as neighbour:
        neighbour.environment["BROKER_URL"] = rig.installation.environment["BROKER_URL"]
        neighbour.python("from cohort.jobs import broker; broker.top_up('features', 3)")
    rig.ends_with_its_features_once(rig.upload())
    rig.wait(lambda: not rig.broker.waiting(), "its own messages to be taken")
    lists = rig.broker.client.scan_iter(_type="list")
    assert [rig.broker.client.llen(key) for key in lists] == [3]


def test_workers_end_with_their_supervisor_and_a_scheduler_clears_up(site):
    abandoned = site.admin.begin_upload(site.endpoint, site.new_file())
    site.admin.send_piece(abandoned, 0, b"0" * PIECE)
    with site.trap("reading") as caught:
        file = site.upload()
        caught()
        workers = site.workers()
        assert len(workers) == 3
        site.server.process.kill()
        site.server.wait()
        site.wait(lambda: not any(is_running(worker.pid) for worker in workers), "the workers to end")

    uploads = site.installation.data / "uploads"
    assert list(uploads.iterdir())
    site.sql(f"UPDATE uploads_batch SET touched_at = {LONG_AGO}")
    scheduler = site.installation.start("scheduler")
    site.wait(lambda: not list(uploads.iterdir()), "the abandoned upload to go")
    assert site.sql("SELECT state FROM jobs_job WHERE state <> 'done'") == [("queued",)]
    assert (site.recording(file), scheduler.stop()) == (("processing",), 0)


def test_an_import_killed_with_its_process_group_is_finished_by_running_it_again(rig):
    rig.stop_serving()
    files = [rig.new_file() for _ in range(3)]
    manifest = rig.installation.folder / "recordings.csv"
    manifest.write_text("File,Patient,Hours\n" + "".join(f"{file.name},LOCAL-B-0731,24\n" for file in files))
    command = ("import_recordings", "coma", manifest, "--wait")
    for moment in (f"importing-{files[1].name}", "storing"):
        with rig.trap(moment) as caught:
            importing = rig.installation.start(*command)
            caught()
            group = psutil.Process(importing.process.pid).children()
            importing.kill_group()
            rig.wait(lambda group=group: not any(is_running(each.pid) for each in group), "the group to end")
    assert rig.installation.run(*command)["states"] == {"ready": 3}
    rig.ends_with_its_features_once(*files)
    assert list((rig.installation.data / "uploads").iterdir()) == []
