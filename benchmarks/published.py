"""Two published set-ups, replayed on Snowtown's measured year. The published figures are from other farms."""

from datetime import datetime
from typing import Any

import numpy as np

from benchmarks.data import snowtown
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps, run_replay
from firmpoint.service.analysis.replay.result import TrackingError

START = datetime.fromisoformat("2015-04-01T04:00+10:00")
SNOWTOWN_MW = 100
STEPS_A_DAY = 288
YANG_MEAN_ERROR = {20: "0.153 %"}
ZAREIFARD_COMPLIANCE = {(0.1, 0.9): "90 %", (0.2, 0.8): "84 %", (0.3, 0.7): "79 %"}


def replay(rated_mw: float, plant: dict[str, Any], **fields: Any) -> tuple[ReplayResult, ReplaySteps]:
    request = {
        "plant": plant | {"generator": {"rated_mw": rated_mw}},
        "actuals": {"generation_mw": {"series_id": "measured", "scale": rated_mw / SNOWTOWN_MW}},
        "time_limit_ms": 600_000,
    }
    series = {"measured": Series(START, 5, snowtown("measured_mw"))}
    return run_replay(ReplayRequest.model_validate(request | fields), series)


def one_hour_battery(power_mw: float, min_soc: float = 0.1, max_soc: float = 0.9) -> dict[str, float]:
    size = dict.fromkeys(("capacity_mwh", "max_charge_mw", "max_discharge_mw"), power_mw)
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 1 / 1.05}
    return size | losses | {"min_soc": min_soc, "max_soc": max_soc}


def dispatch_orders() -> None:
    """Yang, Wen, Chan and Cai (2016): ARIMA, 30-minute orders, and tracking over six steps."""
    print("| Battery, share of rating | Mean error | Standard deviation | Largest | Published mean |")
    print("|---|---|---|---|---|")
    for percent in (10, 20):
        result, _ = replay(
            SNOWTOWN_MW,
            {"battery": one_hour_battery(SNOWTOWN_MW * percent / 100)},
            strategy={"kind": "track", "tracking_weight": 0.8, "effort_weight": 0.2},
            target={"kind": "interval_mean", "interval_minutes": 30},
            forecasters={"generation_mw": {"kind": "arima"}},
            horizon_steps=6,
        )
        print(f"| {percent} % | {errors(result.tracking_error_mw)} | {YANG_MEAN_ERROR.get(percent, '–')} |")
    print(f"| No battery | {errors(result.tracking_error_mw_without_battery)} | – |")


def errors(error_mw: TrackingError | None) -> str:
    assert error_mw is not None
    return " | ".join(f"{mw / SNOWTOWN_MW * 100:.2f} %" for mw in (error_mw.mean, error_mw.std, error_mw.max))


def smoothing_bands() -> None:
    """Zareifard (2017): 140 MW and 80 MWh, kept within 1.4 MW in 5 minutes over a horizon of 3."""
    print("| Band | The year | 10th percentile of days | Median day | Published, one day |")
    print("|---|---|---|---|---|")
    for (min_soc, max_soc), published in ZAREIFARD_COMPLIANCE.items():
        plant = {
            "battery": one_hour_battery(80, min_soc, max_soc),
            "grid": {"ramp_limit_mw_per_min": 1.4 / 5},
        }
        _, steps = replay(140, plant, strategy={"kind": "smooth"}, horizon_steps=3)
        print(f"| {min_soc}–{max_soc} | {compliance(steps, 'grid_mw')} | {published} |")
    print(f"| No battery | {compliance(steps, 'grid_without_battery_mw')} | – |")


def compliance(steps: ReplaySteps, column: str) -> str:
    grid_mw = steps.columns[column]
    days = (np.abs(np.diff(grid_mw, prepend=grid_mw[0])) <= 1.4 + 1e-6).reshape(-1, STEPS_A_DAY).mean(axis=1)
    return " | ".join(f"{share * 100:.1f} %" for share in (days.mean(), *np.quantile(days, [0.1, 0.5])))


if __name__ == "__main__":
    dispatch_orders()
    print()
    smoothing_bands()
