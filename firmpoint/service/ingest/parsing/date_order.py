"""Whether the day or the month comes first: the file must prove it, or the caller must say."""

from collections.abc import Callable

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.shapes import Integers
from ..cells.stamps import ABSENT, Stamps
from ..cells.time_formats import DateStyle
from ..cells.zones import wall_time
from ..errors import Ambiguous

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def resolve_dates(
    stamps: Stamps,
    wanted: str | None,
    describe: Callable[[int], str],
    is_confirmed: Callable[[str, Integers], bool],
    notes: list[str],
) -> tuple[Integers, str | None]:
    """Each row's midnight, and the order if there was a choice. `describe` names a row for a message."""
    is_open = stamps.style != DateStyle.CERTAIN
    readings = {order: stamps.days(order) for order in _possible_orders(stamps, wanted)}
    valid = {order: days for order, days in readings.items() if (days != ABSENT).all()}
    if not valid:
        order = min(readings, key=lambda order: np.count_nonzero(readings[order] == ABSENT))
        row = int(np.argmax(readings[order] == ABSENT))
        if not is_open[row]:
            raise InvalidInput(f"{describe(row)} is not a date between the years 1900 and 2999")
        if not wanted and all(days[row] == ABSENT for days in readings.values()):
            raise InvalidInput(f"{describe(row)} is not a date, whether the day or the month comes first")
        raise InvalidInput(f"{describe(row)} is not a date when read {ORDER_NAMES[order]}", "date_order")
    if not is_open.any():
        return next(iter(valid.values())), None
    order = _only_order(stamps, valid, describe, is_confirmed)
    days = valid[order]
    if not is_open.all() and (np.diff(days) < 0).any() and (np.diff(days) > 0).any():
        raise InvalidInput(
            f"{describe(int(np.argmax(is_open != is_open[0])))} is spelled unlike the dates before it, "
            "and the dates are out of order: a spreadsheet may have swapped some days and months; "
            "use the original file"
        )
    if not wanted:
        notes.append(f"Dates were read {ORDER_NAMES[order]}.")
    return days, order


def _possible_orders(stamps: Stamps, wanted: str | None) -> list[str]:
    styles = set(np.unique(stamps.style).tolist()) - {DateStyle.CERTAIN}
    if styles and styles <= {DateStyle.NAMED_MONTH, DateStyle.DAY_FIRST}:
        if wanted:
            return ["ymd" if wanted == "ymd" else "dmy"]
        return ["dmy"] if DateStyle.DAY_FIRST in styles else ["dmy", "ymd"]
    if wanted or not styles:
        return [wanted or "ymd"]
    has_short_years = ((stamps.style != DateStyle.CERTAIN) & (stamps.date_fields[:, 2] < 100)).any()
    return ["dmy", "mdy", "ymd"] if has_short_years else ["dmy", "mdy"]


def _only_order(
    stamps: Stamps,
    valid: dict[str, Integers],
    describe: Callable[[int], str],
    is_confirmed: Callable[[str, Integers], bool],
) -> str:
    spans = {order: np.ptp(days) for order, days in valid.items()}
    # Read year first, 30/01/24 and 31/01/24 would be a year apart.
    orders = [order for order in valid if order != "ymd" or spans[order] == min(spans.values())]
    differs = np.any([valid[order] != valid[orders[0]] for order in orders], axis=0)
    if not differs.any():
        return orders[0]
    is_dotted = (stamps.style[differs] == DateStyle.DOTTED).all()
    if is_dotted and "dmy" in orders and spans["dmy"] <= spans.get("ymd", spans["dmy"]):
        return "dmy"
    confirmed = [order for order in orders if is_confirmed(order, valid[order])]
    if len(confirmed) == 1:
        return confirmed[0]
    row = int(np.argmax(differs))
    spelling = "%d %B" if stamps.is_yearless[row] else "%d %B %Y"
    dates = " or ".join(
        dict.fromkeys(f"{wall_time(valid[order][row]):{spelling}}".lstrip("0") for order in orders)
    )
    raise Ambiguous(f"{describe(row)} may be {dates}", "date_order", orders)
