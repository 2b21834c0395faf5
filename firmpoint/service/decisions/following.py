"""Whether a plant carried out a set point, judged by the state that its next call reports."""

import math
from datetime import timedelta

from firmpoint.service.decisions.summaries import DecisionSummary

POWER_TOLERANCE = 0.05
"""As a share of the battery's rating."""
STANDSTILL = 0.005
"""The share of its rating below which a battery is taken not to have run."""
SOC_TOLERANCE = 0.011
"""A little over the resolution of a SOC that is reported in whole percent."""
MAX_STEPS_APART = 1.5


def deviation(asked: DecisionSummary, after: DecisionSummary, rating_mw: float) -> str | None:
    """A clause on how the plant strayed from a set point, or None if the next call shows nothing amiss."""
    if asked.battery_mw is None or asked.soc_end is None or asked.follow is None:
        return None
    minutes = (after.start - asked.start) / timedelta(minutes=1) + _elapsed(after) - _elapsed(asked)
    share = minutes / (asked.step_minutes - _elapsed(asked))
    if after.start <= asked.start or share > MAX_STEPS_APART:  # The same step again, or a gap in the calls.
        return None
    tolerance_mw = POWER_TOLERANCE * rating_mw
    # A fast loop that follows the meter moves the battery as it needs to, so only a standstill is suspect.
    is_free = asked.follow == "grid" and (asked.generation_mw is not None or asked.load_mw is not None)
    if is_free and _kept_band(asked, after.last_grid_mw, tolerance_mw):
        return None

    ran_mw = after.last_battery_mw
    suspect_mw = STANDSTILL * rating_mw if is_free else math.inf
    if ran_mw is not None and abs(ran_mw) <= suspect_mw and abs(ran_mw - asked.battery_mw) > tolerance_mw:
        return f"the battery was asked for {asked.battery_mw:.4g} MW and reports {ran_mw:.4g} MW"
    planned, moved = (asked.soc_end - asked.soc) * min(share, 1), after.soc - asked.soc
    if abs(moved - planned) > max(abs(planned) / 2, SOC_TOLERANCE) and (not is_free or moved == 0):
        return f"the SOC was to go from {asked.soc:.3f} to {asked.soc + planned:.3f}, and is {after.soc:.3f}"
    return None


def _elapsed(summary: DecisionSummary) -> float:
    return summary.elapsed_minutes or 0.0


def _kept_band(asked: DecisionSummary, grid_mw: float | None, tolerance_mw: float) -> bool:
    if grid_mw is None or asked.grid_min_mw is None or asked.grid_max_mw is None:
        return False
    return asked.grid_min_mw - tolerance_mw <= grid_mw <= asked.grid_max_mw + tolerance_mw
