from concurrent.futures import ThreadPoolExecutor

import pytest

import firmpoint
from firmpoint.service.jobs import pool
from firmpoint.service.jobs.dispatcher import Dispatcher
from firmpoint.service.jobs.pool import ThisProcess
from firmpoint.service.jobs.work import PoolUnavailable
from firmpoint.service.store import jobs as store
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.series import remove_series
from tests.service.harness import open_client, wait_until
from tests.service.jobs.helpers import (
    ENDLESS_SWEEP,
    REPLAY,
    UNIT_SIZING,
    ended,
    result_of,
    running_jobs,
    submit,
    sweep,
    under_way,
    upload,
)

KINDS = ["replay"]
ALREADY_OVER = -1


def add(database):
    nothing = dict.fromkeys(("strategy", "plant_id", "plant_version"))
    parts = {"request": b"{}"}
    return store.add_job(database, "replay", parts, caller="a", series_ids=[], max_unfinished=99, **nothing)


def test_jobs_are_taken_oldest_first_and_each_by_one_holder(database):
    ids = [add(database).id for _ in range(20)]
    assert store.claim_job(database, KINDS, 600).id == ids[0]
    with ThreadPoolExecutor(4) as threads:
        claims = list(threads.map(lambda _: store.claim_job(database, KINDS, 600), range(30)))
    assert sorted(job.id for job in claims if job) == sorted(ids[1:])


def test_a_holder_whose_lease_has_passed_on_can_write_nothing(database):
    add(database)
    stale = store.claim_job(database, KINDS, ALREADY_OVER)
    assert store.add_pieces(database, stale, "result", {0: b"half of the old"})
    fresh = store.claim_job(database, KINDS, 600)

    assert not store.renew_lease(database, stale, 600, 0.5)
    assert not store.add_pieces(database, stale, "result", {1: b"the rest of the old"})
    assert not store.succeed(database, stale)
    assert not store.fail(database, stale, "late")
    store.requeue(database, stale, counts_as_attempt=False)
    assert store.find_job(database, fresh.id) == fresh

    assert store.add_pieces(database, fresh, "result", {0: b"new"})
    assert store.succeed(database, fresh)
    assert store.read_pieces(database, fresh.id, "result") == [b"new"]


def test_a_job_that_outlives_three_servers_fails(database):
    job = add(database)
    assert [store.claim_job(database, KINDS, ALREADY_OVER).attempts for _ in range(3)] == [1, 2, 3]
    assert store.claim_job(database, KINDS, 600) is None
    assert "3 times" in store.find_job(database, job.id).error


def test_deleting_a_running_job_leaves_nothing_behind(database):
    add(database)
    job = store.claim_job(database, KINDS, 600)
    store.add_pieces(database, job, "steps", {0: b"some"})
    store.delete_job(database, job.id)
    assert not store.add_pieces(database, job, "steps", {1: b"more"})
    assert (
        store.read_pieces(database, job.id, "steps") == store.read_pieces(database, job.id, "request") == []
    )


class Recording(ThisProcess):
    def __init__(self):
        self.swings = []

    def run(self, work, tasks, progress, outcomes):
        self.swings.append(work.request.swing_mwh)
        return super().run(work, tasks, progress, outcomes)


def test_two_replicas_run_each_job_once(database_url):
    pools = Recording(), Recording()
    with (
        open_client(database_url) as one,
        open_client(database_url) as other,
        running_jobs(one, pools[0], job_lease_seconds=600),
        running_jobs(other, pools[1], job_lease_seconds=600),
        ThreadPoolExecutor(4) as threads,
    ):
        urls = list(
            threads.map(submit, [one, other] * 15, [UNIT_SIZING | {"swing_mwh": n} for n in range(30)])
        )
        jobs = [ended(one, url) for url in urls]
    assert [(job["result"]["swing_mwh"], job["attempts"]) for job in jobs] == [(n, 1) for n in range(30)]
    assert sorted(pools[0].swings + pools[1].swings) == list(range(30))


def test_a_server_that_stops_hands_its_jobs_back(client):
    with running_jobs(client):
        url = submit(client, ENDLESS_SWEEP)
        under_way(client, url)
    job = client.get(url).json()
    assert (job["status"], job["progress"], job["attempts"]) == ("queued", 0, 0)


@pytest.mark.parametrize(("upgraded", "run_again"), [(False, [3, 4]), (True, [0, 1, 2, 3, 4])])
@pytest.mark.parametrize("ending", ["stop", "crash"])
def test_a_requeued_sweep_keeps_its_finished_variants(any_client, monkeypatch, ending, upgraded, run_again):
    client, database, request = any_client, any_client.app.state.database, sweep(REPLAY, 5)
    started, perform = [], pool.perform

    def stall_at_the_fourth(work, task, progress):
        started.append(getattr(task, "index", None))
        if started == [0, 1, 2, 3]:
            wait_until(lambda: progress(0))  # Until it raises `Stopped`.
        return perform(work, task, progress)

    monkeypatch.setattr(pool, "perform", stall_at_the_fourth)
    with monkeypatch.context() as patch, running_jobs(client, job_lease_seconds=0.2):
        url = submit(client, request)
        job_id = url.rpartition("/")[2]
        wait_until(lambda: len(started) == 4)
        if ending == "crash":
            wait_until(lambda: len(store.read_variants(database, job_id)) == 3)
            patch.setattr(Dispatcher, "_requeue", lambda *_, **__: None)
    if upgraded:
        monkeypatch.setattr(firmpoint, "__version__", "99")
    with running_jobs(client):
        result = ended(client, url)["result"]
        assert started[4:] == [*run_again, None]
        assert result == result_of(client, request)
    assert store.read_variants(database, job_id) == {}


def test_a_job_fails_once_its_pool_has_been_out_of_reach_three_times(client):
    class OutOfReach(ThisProcess):
        def run(self, work, tasks, progress, outcomes):
            raise PoolUnavailable("The cluster is down.")

    with running_jobs(client, OutOfReach()):
        job = ended(client, submit(client, REPLAY))
    assert (job["status"], job["error"], job["attempts"]) == ("failed", "The cluster is down.", 3)


def test_a_result_waits_for_a_database_that_is_away(client, monkeypatch):
    def succeed(*arguments):
        monkeypatch.undo()
        raise StoreUnavailable("database is locked")

    monkeypatch.setattr(store, "succeed", succeed)
    with running_jobs(client):
        job = ended(client, submit(client, REPLAY))
    assert (job["status"], job["attempts"], job["result"]["steps"]) == ("succeeded", 1, 3)


def test_a_series_in_use_is_kept_and_a_job_that_still_loses_it_says_so(client):
    series = upload(client, [1, 2])
    url = submit(client, REPLAY | {"start": None, "actuals": {"generation_mw": series}})
    assert client.delete(f"/v1/series/{series['series_id']}").status_code == 409
    remove_series(client.app.state.database, series["series_id"])
    with running_jobs(client):
        assert "was deleted before the job began" in ended(client, url)["error"]
