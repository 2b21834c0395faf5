"""The plants and decisions for which no premium is learnt."""

from math import ceil

from firmpoint.controllers.forecasting.premium.marginal_values import SLICES, Trader
from firmpoint.controllers.model.physics import storage_of
from firmpoint.controllers.plant import Plant

MIN_HORIZON_HOURS = 12
TOO_LITTLE_HISTORY = "it needs nine weeks of history"
NOT_A_TRADER = "it needs a battery that can buy and sell at the market's price, at full power"


def obstacle(plant: Plant, step_minutes: float, horizon_steps: int, known_steps: int) -> str | None:
    """Why no premium can be learnt for such decisions, whatever the history, or `None` if one can."""
    trader = Trader.of(storage_of(plant.battery, step_minutes))
    if not 5 <= step_minutes <= 60:
        return "it needs steps of 5 to 60 minutes"
    if horizon_steps < min_horizon_steps(step_minutes):
        return f"it needs a horizon of at least {MIN_HORIZON_HOURS} hours"
    if known_steps >= min_horizon_steps(step_minutes):
        return f"the prices of the next {MIN_HORIZON_HOURS} hours are known"
    if min(trader.charge_slices, trader.discharge_slices) * 1440 / step_minutes < SLICES:
        return "the battery takes more than a day to fill or to empty"
    return None if _trades_freely(plant) else NOT_A_TRADER


def min_horizon_steps(step_minutes: float) -> int:
    """A plan shorter than this sells out for its end, and is given no premium."""
    return ceil(MIN_HORIZON_HOURS * 60 / step_minutes)


def no_premium_note(cause: str) -> str:
    return f"No premium on stored energy was learnt: {cause}."


def _trades_freely(plant: Plant) -> bool:
    battery, grid = plant.battery, plant.grid
    limits_and_powers_mw = (
        (grid.import_limit_mw, battery.max_charge_mw),
        (grid.export_limit_mw, battery.max_discharge_mw),
        (plant.inverter_limit_mw, max(battery.max_charge_mw, battery.max_discharge_mw)),
    )
    has_room = all(limit_mw is None or limit_mw >= power_mw for limit_mw, power_mw in limits_and_powers_mw)
    return has_room and grid.charge_from_grid and grid.discharge_to_grid and plant.tariff is None
