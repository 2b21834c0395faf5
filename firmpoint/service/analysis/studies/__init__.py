"""Studies: which battery to buy, and whether it pays."""

from typing import Annotated, TypeAlias

from pydantic import Field

from firmpoint.service.analysis.studies.deferral import DeferralRequest, DeferralResult
from firmpoint.service.analysis.studies.economics import EconomicsRequest, EconomicsResult
from firmpoint.service.analysis.studies.sizing import SizingRequest, SizingResult
from firmpoint.service.analysis.studies.sweep import SweepRequest
from firmpoint.service.analysis.studies.sweep_rows import SweepResult
from firmpoint.service.analysis.studies.unit_sizing import UnitSizingRequest, UnitSizingResult

StudyRequest: TypeAlias = Annotated[
    SizingRequest | UnitSizingRequest | SweepRequest | EconomicsRequest | DeferralRequest,
    Field(discriminator="kind"),
]
StudyResult: TypeAlias = Annotated[
    SizingResult | UnitSizingResult | SweepResult | EconomicsResult | DeferralResult,
    Field(discriminator="kind"),
]

__all__ = [
    "DeferralRequest",
    "DeferralResult",
    "EconomicsRequest",
    "EconomicsResult",
    "SizingRequest",
    "SizingResult",
    "StudyRequest",
    "StudyResult",
    "SweepRequest",
    "SweepResult",
    "UnitSizingRequest",
    "UnitSizingResult",
]
