"""Make a stored decision again, and compare."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pydantic_core import from_json, to_json

import firmpoint
from firmpoint.controllers.capability import CapabilityRequest
from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.service.decisions.deciding import AnyRequest, compute
from firmpoint.service.store.records import Record, is_intact

TOLERANCE = 1e-9  # Another processor may round the last digits differently.
MAX_DIFFERENCES = 20
_NOT_COMPARED = ("decision_id", "solver.milliseconds")


class Difference(Model):
    path: str
    """The field of the answer, such as `plan.battery_mw.3`."""
    stored: str
    """Its value, as JSON."""
    recomputed: str


class Verification(Model):
    """What came of making a decision again from its stored inputs."""

    decision_id: str
    matches: bool
    """The record is intact and the answer came out the same, the solver's time apart."""
    intact: bool
    """The record gives its own hash. `firmpoint audit verify` checks its place in the chain."""
    was_degraded: bool
    """The decision was cut short by a time limit or a failure, so it need not come out the same."""
    same_software_version: bool
    """If false, a difference may come from the upgrade."""
    differences: list[Difference]
    """The first 20."""
    explanation: str


def verify(record: Record) -> Verification:
    intact = is_intact(record.line())
    try:
        outcome = compute(_patient_request(record))
        found = _differences(from_json(record.response), from_json(outcome.decision_json), "")
        differences = list(islice(found, MAX_DIFFERENCES))
    except ValueError:
        return _report(
            record, intact, [], "This version of Firmpoint cannot read the stored decision.", False
        )
    if not differences:
        return _report(record, intact, [], "The stored inputs give the same answer again.", True)
    finding = f"The stored inputs give another answer, first at {differences[0].path}."
    if outcome.status == "degraded" and record.status != "degraded":
        finding += " The solver failed or ran out of time on this occasion."
    return _report(record, intact, differences, finding, False)


def _patient_request(record: Record) -> AnyRequest:
    """A solve that finished once will finish again, so a busy machine is given all the time it needs."""
    if record.kind == "capability":
        return CapabilityRequest.model_validate_json(record.request)
    request = SetpointRequest.model_validate_json(record.request)
    if record.status == "degraded":
        return request
    return request.model_copy(update={"time_limit_ms": max(10 * request.time_limit_ms, 600_000.0)})


def _report(
    record: Record, intact: bool, differences: list[Difference], finding: str, same: bool
) -> Verification:
    was_degraded, same_version = record.status == "degraded", record.software_version == firmpoint.__version__
    remarks = [finding]
    if not intact:
        remarks.append("The record has been changed since it was stored: it does not give its hash.")
    if was_degraded:
        remarks.append("The decision was degraded: how far its solver got may differ from run to run.")
    if not same_version:
        remarks.append(f"Firmpoint {record.software_version} made it, and this is {firmpoint.__version__}.")
    return Verification(
        decision_id=record.decision_id,
        matches=intact and same,
        intact=intact,
        was_degraded=was_degraded,
        same_software_version=same_version,
        differences=differences,
        explanation=" ".join(remarks),
    )


def _differences(stored: Any, recomputed: Any, path: str) -> Iterator[Difference]:
    """A field that only the new answer has is no difference: a later version may add some."""
    if stored == recomputed or path in _NOT_COMPARED:
        return
    if isinstance(stored, dict) and isinstance(recomputed, dict):
        for name, value in stored.items():
            yield from _differences(value, recomputed.get(name), f"{path}.{name}" if path else name)
    elif isinstance(stored, list) and isinstance(recomputed, list) and len(stored) == len(recomputed):
        for index, (before, now) in enumerate(zip(stored, recomputed, strict=True)):
            yield from _differences(before, now, f"{path}.{index}")
    elif not _are_close(stored, recomputed):
        yield Difference(path=path, stored=_excerpt(stored), recomputed=_excerpt(recomputed))


def _are_close(stored: object, recomputed: object) -> bool:
    if isinstance(stored, float) and isinstance(recomputed, float):
        return math.isclose(stored, recomputed, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return False


def _excerpt(value: object) -> str:
    return to_json(value).decode()[:500]
