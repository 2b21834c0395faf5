"""The demonstration: plants, decisions and jobs. Every plant and series has "synthetic" in its name."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

import httpx
from pydantic import TypeAdapter
from pydantic_core import from_json

from firmpoint.controllers.plant import Plant
from firmpoint.service.decisions.deciding import AnyRequest, Decider
from firmpoint.service.ingest import Reading
from firmpoint.service.jobs.requests import JobRequest
from firmpoint.service.jobs.submit import submit
from firmpoint.service.settings import Settings
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.plants import put_plant
from firmpoint.service.store.series import add_series
from firmpoint.service.web.demo.gateways import Document, Gateways
from firmpoint.service.web.demo.scenarios import PLANTS, job_requests
from firmpoint.service.web.demo.synthetic import STEP_MINUTES, STEPS_A_DAY, World

CALLER = Caller("demo", "admin")
_NOTE = "Synthetic: made up for the demonstration, and measured nowhere."


def populate(
    database: Database, settings: Settings, now: datetime, past_steps: int = STEPS_A_DAY
) -> Gateways:
    """Store the plants, their series and their past decisions, and queue the replays and studies."""
    world = World.until(now)
    for plant_id, plant in PLANTS.items():
        put_plant(database, plant_id, Plant.model_validate(plant), CALLER.name)
    series_ids = {
        key: add_series(
            database, Reading(name, world.start, STEP_MINUTES, values, [_NOTE]), CALLER.name
        ).series_id
        for key, (name, values) in world.records.items()
    }
    job_requests_type: TypeAdapter[list[JobRequest]] = TypeAdapter(list[JobRequest])
    for request in job_requests_type.validate_python(job_requests(series_ids)):
        submit(database, settings, CALLER, request)
    return _backdated_gateways(Decider(database, settings), world, world.step_at(now), past_steps)


def _backdated_gateways(decider: Decider, world: World, last_step: int, past_steps: int) -> Gateways:
    request_type: TypeAdapter[AnyRequest] = TypeAdapter(AnyRequest)

    def ask(route: str, document: Document) -> Document:
        request = request_type.validate_python(document)
        answer: Document = from_json(decider.decide(request, CALLER.name, now=request.start).answer_json)
        return answer

    gateways = Gateways(world)
    for step in range(last_step - past_steps + 1, last_step + 1):
        gateways.call(step, ask)
    return gateways


@contextmanager
def calling(gateways: Gateways, url: str) -> Iterator[None]:
    """Keep the gateways calling the server at `url`, once a step."""
    stopped = threading.Event()

    def keep_calling() -> None:
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            while not stopped.wait(1):
                if (step := gateways.world.step_at(datetime.now().astimezone())) > gateways.last_step:
                    with suppress(httpx.HTTPError):  # They try again at the next step.
                        gateways.call(
                            step, lambda route, body: client.post(route, json=body).raise_for_status().json()
                        )

    threading.Thread(target=keep_calling, name="demo-gateways", daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
