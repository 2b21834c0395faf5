"""A request that is sent again with its `Idempotency-Key` is carried out once."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest

from firmpoint.service.decisions import deciding, verifying
from firmpoint.service.store import idempotency
from firmpoint.service.store.database import Database, StoreUnavailable
from firmpoint.service.store.idempotency import Answer, Attempt, KeyTaken
from tests.service.harness import PLANT, open_client, setpoint_request
from tests.service.jobs.helpers import REPLAY, UNIT_SIZING

KEY = {"Idempotency-Key": "step-1"}


def post(client, path="/v1/setpoint", **changes):
    return client.post(path, json=setpoint_request(**changes), headers=KEY)


def count_decisions(client):
    return len(client.get("/v1/decisions").json()["items"])


@contextmanager
def two_replicas(database_url, **settings):
    with open_client(database_url, **settings) as first, open_client(database_url, **settings) as second:
        yield [first, second]


def test_the_first_answer_comes_again_even_after_a_restart(database_url):
    with open_client(database_url) as client:
        first = post(client)
    with open_client(database_url) as client:
        again = post(client)
        assert (again.status_code, again.content) == (200, first.content)
        assert again.headers["content-type"] == "application/json"
        assert "idempotent-replayed" in again.headers and "idempotent-replayed" not in first.headers
        assert count_decisions(client) == 1


def test_the_key_with_anything_else_is_refused(client):
    post(client).raise_for_status()
    for other in (
        post(client, step_minutes=6),
        post(client, step_minutes="invalid"),
        post(client, "/v1/setpoint?again"),
        post(client, "/v1/capability"),
        post(client, "/v1/decisions/any/verify"),
        client.post("/v1/setpoint", json=setpoint_request(), headers={"Idempotency-Key": "k" * 256}),
    ):
        assert (other.status_code, other.json()["errors"][0]["loc"]) == (422, ["header", "Idempotency-Key"])
    assert count_decisions(client) == 1


def test_a_refusal_is_remembered(client):
    refusal = post(client, plant_id="ridge")
    client.put("/v1/plants/ridge", json=PLANT)
    again = post(client, plant_id="ridge")
    assert (again.status_code, again.content) == (422, refusal.content)
    assert again.headers["content-type"] == "application/problem+json"


@pytest.mark.parametrize(("module", "function"), [(deciding, "compute"), (verifying, "verify")])
def test_a_failure_of_the_service_is_not_remembered(client, monkeypatch, module, function):
    def fail(*_):
        raise StoreUnavailable("disk full")

    decision_id = client.post("/v1/setpoint", json=setpoint_request()).json()["decision_id"]
    path = "/v1/setpoint" if module is deciding else f"/v1/decisions/{decision_id}/verify"
    with monkeypatch.context() as patch:
        patch.setattr(module, function, fail)
        assert post(client, path).status_code == 503
    assert post(client, path).status_code == 200


def test_retries_that_all_decide_at_once_store_one_decision(database_url, monkeypatch):
    together, compute = threading.Barrier(8), deciding.compute

    def compute_together(request):
        together.wait(300)
        return compute(request)

    monkeypatch.setattr(deciding, "compute", compute_together)
    with two_replicas(database_url) as clients, ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(post, clients * 4))
        assert {(answer.status_code, answer.content) for answer in answers} == {(200, answers[0].content)}
        assert count_decisions(clients[0]) == 1


UPLOAD = {"content": "time,power_mw\n2026-01-05T00:00Z,1\n2026-01-05T01:00Z,2"}
STORING_POSTS = {"/v1/series": UPLOAD, "/v1/replays": {"json": REPLAY}, "/v1/studies": {"json": UNIT_SIZING}}


@pytest.mark.parametrize("path", STORING_POSTS)
def test_a_retry_after_a_crash_between_commit_and_answer_stores_nothing_more(any_client, monkeypatch, path):
    writing = Database.writing

    @contextmanager
    def crash_after_the_commit(database):
        with writing(database) as connection:
            yield connection
        raise RuntimeError("crash")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="crash"):
        patch.setattr(Database, "writing", crash_after_the_commit)
        any_client.post(path, headers=KEY, **STORING_POSTS[path])
    [stored] = any_client.get(path).json()["items"]
    again = any_client.post(path, headers=KEY, **STORING_POSTS[path])
    assert again.status_code in (201, 202) and again.json().items() >= stored.items()
    assert any_client.get(path).json()["items"] == [stored]


@pytest.mark.parametrize("path", STORING_POSTS)
def test_overlapping_retries_store_one_series_or_job(database_url, monkeypatch, path):
    together, find = threading.Barrier(4), idempotency.find

    def find_nothing_together(database, attempt):
        if (earlier := find(database, attempt)) is None:
            together.wait(300)
        return earlier

    monkeypatch.setattr(idempotency, "find", find_nothing_together)
    with two_replicas(database_url, max_queued_jobs=1) as clients, ThreadPoolExecutor(4) as threads:
        answers = list(
            threads.map(lambda each: each.post(path, headers=KEY, **STORING_POSTS[path]), clients * 2)
        )
        assert len(clients[0].get(path).json()["items"]) == 1
    assert len({(each.status_code, each.content, each.headers.get("location")) for each in answers}) == 1
    assert sum("idempotent-replayed" in each.headers for each in answers) == 3


def test_keys_belong_to_their_caller_and_lapse(database, monkeypatch):
    attempt = Attempt("ann", "key", "request")
    idempotency.keep_answer_alone(database, attempt, Answer.of_json(b"{}"))
    assert idempotency.find(database, Attempt("bob", "key", "request")) is None
    with pytest.raises(KeyTaken):
        idempotency.keep_answer_alone(database, attempt, Answer.of_json(b"[]"))

    def go_forward(**time):
        now = idempotency.utc_now() + timedelta(**time)
        monkeypatch.setattr(idempotency, "utc_now", lambda: now)

    go_forward(hours=23)
    assert idempotency.forget_older_than(database, timedelta(hours=24)) == 0
    assert idempotency.find(database, attempt) == ("request", Answer.of_json(b"{}"))
    go_forward(hours=2)
    assert idempotency.forget_older_than(database, timedelta(hours=24)) == 1
    assert idempotency.find(database, attempt) is None
