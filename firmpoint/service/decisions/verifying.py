"""Make a stored decision again, and compare."""

from collections.abc import Sequence
from contextlib import suppress

from pydantic_core import from_json

import firmpoint
from firmpoint.controllers.capability import CapabilityRequest
from firmpoint.controllers.offer import OfferRequest
from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.service.decisions.corrections import (
    ANSWER_CORRECTIONS,
    REQUEST_CORRECTIONS,
    AnswerCorrection,
    Comparison,
    RequestCorrection,
)
from firmpoint.service.decisions.deciding import AnyRequest, compute
from firmpoint.service.decisions.differences import Difference, Document, differences
from firmpoint.service.store.records import Record, is_intact

MAX_DIFFERENCES = 20


class Correction(Model):
    """A change to Firmpoint since the decision was made, which accounts for part of a different answer."""

    code: str
    description: str
    differences: list[Difference]
    """The first 20 that it accounts for."""


class Verification(Model):
    """What came of making a decision again from its stored inputs."""

    decision_id: str
    matches: bool
    """The record is intact and the answer came out the same, apart from solver time and `corrections`."""
    intact: bool
    """The record gives its own hash. `firmpoint audit verify` checks its place in the chain."""
    was_degraded: bool
    """The decision was cut short by a time limit or a failure, so it need not come out the same."""
    same_software_version: bool
    """If false, a difference may come from the upgrade."""
    differences: list[Difference]
    """The first 20 that no correction accounts for."""
    corrections: list[Correction]
    """The corrections that change this answer. Only an intact record of an earlier version has any."""
    explanation: str


def verify(record: Record) -> Verification:
    """Compare a record's answer with the one that this version gives to its request."""
    intact = is_intact(record.line())
    try:
        request, stored = from_json(record.request), from_json(record.response)
        comparison = Comparison(request, stored, _recompute(record, request))
    except ValueError:
        return _report(record, intact, "This version of Firmpoint cannot read the stored decision.", False)
    found, corrections = list(differences(stored, comparison.recomputed)), list[Correction]()
    if found and intact:
        with suppress(
            LookupError, TypeError, ValueError
        ):  # No release wrote such a record: nothing excuses it.
            found, corrections = _account_for(found, record, comparison)

    codes = " and ".join(correction.code for correction in corrections)
    if found:
        finding = f"The stored inputs give another answer, first at {found[0].path}."
        if comparison.recomputed.get("status") == "degraded" and record.status != "degraded":
            finding += " The solver failed or ran out of time on this occasion."
    elif corrections:
        finding = f"The stored inputs give the same answer, but for what has been corrected since: {codes}."
    else:
        finding = "The stored inputs give the same answer again."
    return _report(record, intact, finding, not found, found, corrections)


def _recompute(record: Record, document: Document) -> Document:
    """The answer to a stored request. A solve that finished once is given ample time, for a busy machine."""
    request: AnyRequest
    if record.kind == "capability":
        request = CapabilityRequest.model_validate(document)
    else:
        request = (OfferRequest if record.kind == "offer" else SetpointRequest).model_validate(document)
        if record.status != "degraded":
            request = request.model_copy(update={"time_limit_ms": max(10 * request.time_limit_ms, 600_000.0)})
    answer: Document = from_json(compute(request).decision_json)
    return answer


def _account_for(
    found: list[Difference], record: Record, comparison: Comparison
) -> tuple[list[Difference], list[Correction]]:
    """The differences that no correction accounts for, and the corrections that account for the others."""
    request, stored, recomputed = comparison
    corrections = []
    for reading in REQUEST_CORRECTIONS:
        if record.software_version in reading.releases and (former := reading.former_request(request)):
            answer = _recompute(record, former)
            if changed := list(differences(answer | {"strategy": None}, recomputed | {"strategy": None})):
                corrections.append(_named(reading, changed))
                request, recomputed, found = former, answer, list(differences(stored, answer))
    unexplained = found
    for change in ANSWER_CORRECTIONS:
        covered = [each for each in found if change.covers(each.path)]
        is_later = record.software_version in change.releases
        if covered and is_later and change.applies(Comparison(request, stored, recomputed)):
            corrections.append(_named(change, covered))
            unexplained = [each for each in unexplained if not change.covers(each.path)]
    return unexplained, corrections


def _named(correction: RequestCorrection | AnswerCorrection, found: list[Difference]) -> Correction:
    return Correction(
        code=correction.code, description=correction.description, differences=found[:MAX_DIFFERENCES]
    )


def _report(
    record: Record,
    intact: bool,
    finding: str,
    same: bool,
    found: Sequence[Difference] = (),
    corrections: Sequence[Correction] = (),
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
        differences=list(found[:MAX_DIFFERENCES]),
        corrections=list(corrections),
        explanation=" ".join(remarks),
    )
