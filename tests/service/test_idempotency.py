"""A request that is sent again with its `Idempotency-Key` is carried out once."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest

from firmpoint.service.decisions import deciding, verifying
from firmpoint.service.store import idempotency
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.idempotency import Answer, Attempt, KeyTaken
from tests.service.harness import PLANT, open_client, setpoint_request

KEY = {"Idempotency-Key": "step-1"}


def post(client, path="/v1/setpoint", **changes):
    return client.post(path, json=setpoint_request(**changes), headers=KEY)


def count_decisions(client):
    return len(client.get("/v1/decisions").json()["items"])


@contextmanager
def two_replicas(database_url):
    with open_client(database_url) as first, open_client(database_url) as second:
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


def test_concurrent_retries_of_any_other_route_wait_for_the_first(database_url, monkeypatch):
    runs, asked_again, verify, find = [], threading.Event(), verifying.verify, idempotency.find

    def verify_once_another_waits(record):
        runs.append(record)
        assert asked_again.wait(300)
        return verify(record)

    monkeypatch.setattr(verifying, "verify", verify_once_another_waits)
    monkeypatch.setattr(idempotency, "find", lambda *arguments: (find(*arguments), asked_again.set())[0])
    with two_replicas(database_url) as clients, ThreadPoolExecutor(6) as threads:
        decision_id = clients[0].post("/v1/setpoint", json=setpoint_request()).json()["decision_id"]
        answers = list(
            threads.map(lambda each: post(each, f"/v1/decisions/{decision_id}/verify"), clients * 3)
        )
    assert [answer.json()["matches"] for answer in answers] == [True] * 6
    assert len(runs) == 1


def test_keys_belong_to_their_caller_and_lapse(database, monkeypatch):
    answered, abandoned = Attempt("ann", "key", "request"), Attempt("bob", "key", "request")
    idempotency.claim(database, answered, Answer.of_json(b"{}"))
    idempotency.claim(database, abandoned)
    with pytest.raises(KeyTaken):
        idempotency.claim(database, abandoned)

    def go_forward(**time):
        now = idempotency.utc_now() + timedelta(**time)
        monkeypatch.setattr(idempotency, "utc_now", lambda: now)

    go_forward(hours=23)
    assert idempotency.find(database, abandoned) is None
    assert idempotency.forget_older_than(database, timedelta(hours=24)) == 0
    assert idempotency.find(database, answered).answer.body == b"{}"
    go_forward(hours=2)
    assert idempotency.forget_older_than(database, timedelta(hours=24)) == 1
    assert idempotency.find(database, answered) is None
