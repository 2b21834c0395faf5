"""Between decisions: the battery's power and the generator's cap that carry out a step by the meter."""

import math
from typing import NamedTuple

from firmpoint.gateway.client import Document, Grid


class GridRule(Document):
    """What one step asks of grid power. `None` is no limit."""

    band_mw: tuple[float, float] | None = None
    """The battery idles within this band, or else brings grid power to its edge."""
    import_limit_mw: float | None = None
    export_limit_mw: float | None = None
    curtail_above_mw: float | None = None
    plans_to_curtail: bool = False
    curtail_first: bool = False
    """The discharge makes room for later, so it goes on while generation is curtailed."""


class FastLoop(NamedTuple):
    rule: GridRule
    planned_mw: float
    """The battery's power in the plan."""
    net_mw: float
    """Grid power as it would be with the battery idle, by the meter."""
    generation_mw: float | None

    def battery_mw(self, grid: Grid) -> float:
        """The power that keeps the grid limits, and then the band or else the plan."""
        rule, net_mw, battery_mw = self.rule, self.net_mw, self.planned_mw
        if rule.band_mw:
            battery_mw = min(max(net_mw, rule.band_mw[0]), rule.band_mw[1]) - net_mw
        if rule.curtail_above_mw is not None and not rule.curtail_first:
            battery_mw = min(battery_mw, max(rule.curtail_above_mw - net_mw, 0.0))
        if rule.import_limit_mw is not None:
            battery_mw = max(battery_mw, -rule.import_limit_mw - net_mw)
        if rule.export_limit_mw is not None:
            battery_mw = min(battery_mw, rule.export_limit_mw - net_mw)
        if not grid.discharge_to_grid:
            battery_mw = min(battery_mw, max(-net_mw, 0.0))
        if not grid.charge_from_grid:
            # Unmeasured, the generation is at least the surplus, and is taken to cover the plan.
            assumed_mw = max(net_mw, -self.planned_mw, 0.0)
            battery_mw = max(battery_mw, -(assumed_mw if self.generation_mw is None else self.generation_mw))
        return battery_mw

    def generation_cap_mw(self, battery_mw: float, max_charge_mw: float) -> float:
        """The generation at which grid power reaches `curtail_above_mw`, once the battery has acted.

        A capped generator does not show what more it could give. So the cap allows for the most that the
        battery would take in, and not for what it takes now.
        """
        rule = self.rule
        if rule.curtail_above_mw is None or self.generation_mw is None:
            return math.inf
        charges_above_mw = rule.band_mw[1] if rule.band_mw else rule.export_limit_mw
        if rule.curtail_first:
            lowest_mw = battery_mw
        elif rule.plans_to_curtail or charges_above_mw is None or charges_above_mw > rule.curtail_above_mw:
            lowest_mw = max(min(self.planned_mw, 0.0), -max_charge_mw)
        else:
            lowest_mw = -max_charge_mw
        return self.generation_mw + rule.curtail_above_mw - self.net_mw - lowest_mw
