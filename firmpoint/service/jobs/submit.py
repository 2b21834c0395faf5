"""From a request to a queued job. Whatever can be refused is refused here, before any work."""

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult
from firmpoint.service.analysis.studies import EconomicsRequest
from firmpoint.service.analysis.studies.earnings import Earnings, earnings_of
from firmpoint.service.jobs import requests
from firmpoint.service.jobs.requests import REPLAY, JobRequest, Resolved
from firmpoint.service.jobs.stored import pack_json, read_json, read_request
from firmpoint.service.settings import Settings
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.jobs import Job, Retry, add_job, find_job
from firmpoint.service.store.plants import StoredPlant, find_plant, unknown_plant
from firmpoint.service.store.series import load_series


def submit(
    database: Database, settings: Settings, caller: Caller, request: JobRequest, retry: Retry | None = None
) -> Job:
    """Queue `request` with its plant as it is now: a later version changes nothing."""
    stored = _stored_plant(database, caller, request)
    plant_id, plant_version = (stored.plant_id, stored.version) if stored else (caller.plant_id, None)
    earnings = None
    if isinstance(request, EconomicsRequest) and request.replay_id:
        replay = _finished_replay(database, caller, request.replay_id)
        plant_id, plant_version, earnings = replay.plant_id, replay.plant_version, _earnings(database, replay)

    series_ids = requests.needed_series(request)
    series = load_series(database, series_ids, caller.plant_id)
    with_plant = requests.with_plant(request, stored.plant) if stored else request
    requests.check_request(with_plant, series, settings.max_series_steps)

    part, _ = requests.plant_part(request)
    plant = stored.plant if stored else None
    resolved = Resolved(plant=plant, earnings=earnings, variants=requests.variants_in(request))
    return add_job(
        database,
        requests.kind_of(request),
        {
            "request": pack_json(requests.request_json(request)),
            "resolved": pack_json(resolved.model_dump_json().encode()),
        },
        name=request.title,
        strategy=part.strategy.kind if isinstance(part, ReplayRequest) else None,
        caller=caller.name,
        plant_id=plant_id,
        plant_version=plant_version,
        series_ids=series_ids,
        max_unfinished=settings.max_queued_jobs,
        retry=retry,
    )


def _stored_plant(database: Database, caller: Caller, request: JobRequest) -> StoredPlant | None:
    part, loc = requests.plant_part(request)
    if part is None:
        return None
    caller.require_plant(part.plant_id)
    if part.plant_id is None:
        return None
    if stored := find_plant(database, part.plant_id):
        return stored
    raise unknown_plant(part.plant_id, *loc)


def _finished_replay(database: Database, caller: Caller, replay_id: str) -> Job:
    job = find_job(database, replay_id)
    if job is None or job.kind != REPLAY:
        raise InvalidInput(f"there is no replay {replay_id!r}", "replay_id")
    caller.require_plant(job.plant_id)
    if job.status != "succeeded":
        raise InvalidInput(
            f"must name a replay that has succeeded, and its status is {job.status}", "replay_id"
        )
    return job


def _earnings(database: Database, replay: Job) -> Earnings:
    request = read_request(database, replay)
    assert isinstance(request, ReplayRequest)
    result = ReplayResult.model_validate_json(read_json(database, replay, "result"))
    return earnings_of(request.resolved_plant.battery, result, "replay_id")
