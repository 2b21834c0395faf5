"""Run a request as a job would, in this process."""

from firmpoint.service.analysis.replay import ReplayRequest
from firmpoint.service.jobs import requests
from firmpoint.service.jobs.pool import ThisProcess, run_work
from firmpoint.service.jobs.stored import parse_result
from firmpoint.service.jobs.work import Output, Work

MAX_STEPS = 10_000_000


def work_of(document, series=None):
    validate = requests.STUDY_REQUEST.validate_python if "kind" in document else ReplayRequest.model_validate
    request, series = validate(document), series or {}
    requests.check_request(request, series, MAX_STEPS)
    resolved = requests.Resolved(variants=requests.variants_in(request))
    return Work(requests.kind_of(request), requests.request_json(request), series, MAX_STEPS, resolved)


def run(document, series=None):
    work = work_of(document, series)
    outcome = run_work(ThisProcess(), work, lambda share: None)
    assert isinstance(outcome, Output), outcome
    return parse_result(work.kind, outcome.result_json)
