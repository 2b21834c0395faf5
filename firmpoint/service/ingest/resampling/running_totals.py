"""A meter's running total: telling it from the energy of each interval, and taking its differences."""

import re
from dataclasses import replace

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from ..cells.shapes import Integers
from ..cells.zones import HOUR
from ..errors import Ambiguous, counted
from ..parsing.observations import Observations
from .duplicates import Points
from .intervals import interval_lengths, without_jitter

TOTAL_WORDS = re.compile(
    r"[ck]umul|running|lifetime|z(?:ä|ae)hlerstand|meterstand|counter|totali[sz]er", re.I
)
METER_WORDS = re.compile(r"reading|register|index|lectura|lettura", re.I)
ENERGY_WORDS = re.compile(r"energ|yield|ertrag|total", re.I)
DAYS_TOTAL_WORDS = re.compile(r"today|daily|heute|tages", re.I)
MAX_CHANCE_RUN = 24
"""A longer run of values that never fall is no coincidence, even at the steady rise of a morning's load."""
MIN_RUN = 5
MIN_RISES = 3
LEAP = 20
"""A rise of so many times the greatest of the others is no interval's energy."""


def refuse_running_total(points: Points, table: Observations) -> None:
    """Refuse values that look like a running total, when the caller has not said whether they are."""
    values = points.values[np.isfinite(points.values)] * _sign_of_total(points.values)
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    is_energy, heading = bool(points.is_energy.any()), table.selection.heading
    if not len(rises) or table.rows.table.is_nem12 or not (is_energy or table.read_as.unit == "none"):
        return
    starts_high = bool(values[0] > 10 * rises[0])
    is_long = len(values) > MAX_CHANCE_RUN
    only_rises = len(rises) >= MIN_RISES and _are_restarts(values, rises, falls)
    is_days_total = DAYS_TOTAL_WORDS.search(heading) and np.diff(points.instants).min() <= HOUR
    if TOTAL_WORDS.search(heading) or (is_days_total and len(rises) > 5 * max(len(falls), 1)):
        is_likely = len(rises) > 2 * len(falls)
    elif not is_energy:
        is_named = bool(METER_WORDS.search(heading) or ENERGY_WORDS.search(heading))
        signs = starts_high + is_named + bool(np.ptp(rises) > rises.min() / 100)
        is_likely = is_long and only_rises and signs >= 2
    elif METER_WORDS.search(heading) and is_long and values.min() > 20 * np.ptp(values):
        is_likely = True  # A net meter's total runs both ways, but barely moves for its size.
    elif (points.lengths > 0).all() or table.selection.times.across:
        is_likely = starts_high and only_rises and len(values) >= MIN_RUN
    else:
        is_likely = only_rises and (is_long or (starts_high and len(values) >= MIN_RUN))
    if is_likely:
        how = "never turn back" if not len(falls) else "seldom turn back" if only_rises else "change little"
        cause = f"the values {how}, so they may be a meter's running total and not each interval's energy"
        raise Ambiguous(cause, "readings", ("cumulative", "interval"))


def refuse_totals_of_several_registers(table: Observations) -> None:
    """Refuse a total that leaps where a label changes: the difference there is of two meters or registers."""
    known = np.flatnonzero(np.isfinite(table.values))
    known = known[np.argsort(table.instants[known], kind="stable")]
    if not len(known) or not np.diff(table.instants[known]).all():
        return
    changes = np.diff(table.values[known]) * _sign_of_total(table.values[known])
    filtered = [condition.column for condition in table.selection.filters if condition.may_keep_several]
    for column in (*filtered, *table.labels):
        heading, labels = table.rows.table.headings[column], table.rows.cells[column][table.row_of[known]]
        is_new = labels[1:] != labels[:-1]
        usual = changes[~is_new].max(initial=0)
        if usual > 0 and is_new.mean() < 0.5 and changes[is_new].max(initial=0) > LEAP * usual:
            cause = f"the total leaps where {heading} changes, so each keeps a total of its own"
            raise Ambiguous(cause, "where", (f"{heading}={label}" for label in np.unique(labels).tolist()))


def _sign_of_total(values: Floats) -> int:
    """-1 where the values run down from zero, as some meters count export, and otherwise 1."""
    known = values[np.isfinite(values)]
    return -1 if known.max() <= 0 and np.sign(np.diff(known)).sum() < 0 else 1


def _are_restarts(values: Floats, rises: Floats, falls: Integers) -> bool:
    """Whether the falls are few enough, or sudden enough, to be a meter's restarts and lost readings."""
    if len(falls) <= len(rises) / 100:
        return True
    to_nothing = len(rises) >= MAX_CHANCE_RUN and (values[falls + 1] < values[falls] / 10).all()
    are_sudden = (values[falls] - values[falls + 1] > 100 * np.median(rises)).all()
    return len(rises) >= 5 * len(falls) and bool(to_nothing or are_sudden)


def differences(points: Points, step_minutes: float | None, notes: list[str]) -> tuple[Points, Integers]:
    """The energy between each reading of a total and the next, as points at the starts, and their lengths."""
    has_value = np.isfinite(points.values)
    if not points.is_energy[has_value].all():
        raise Ambiguous("a running total needs a unit of energy", "unit", ("kWh", "Wh", "MWh", "GWh"))
    if np.count_nonzero(has_value) < 2:
        raise InvalidInput("a running total needs two readings to give one interval's energy", "readings")
    notes.append("Each value was read as a meter's total at its time, and the differences were taken.")
    if not points.marks_ends:  # Where a row gives its interval, the total is that at the end.
        points = replace(points, instants=points.instants + np.maximum(points.lengths, 0))
    points = replace(points, lengths=np.full(len(has_value), -1), marks_ends=False)
    points = without_jitter(points[np.unique(points.instants, return_index=True)[1]], notes)
    if step_minutes:
        points = points[np.isfinite(points.values)]
    spacings = np.diff(points.instants)
    lengths = spacings if step_minutes else interval_lengths(points, None)[:-1]
    sign = _sign_of_total(points.values)
    energies = sign * _without_restarts(replace(points, values=sign * points.values), notes)
    energies[lengths < spacings] = np.nan
    if (lengths < spacings).any() or np.isnan(points.values).any():
        notes.append("A missing reading leaves a gap; `step_minutes` spreads the energy evenly across it.")
    if np.isnan(energies).all():
        raise InvalidInput("no reading is followed by a higher one, so this is no running total", "readings")
    return replace(
        points[np.arange(len(energies))], values=energies, is_energy=np.ones(len(energies), bool)
    ), lengths


def _without_restarts(points: Points, notes: list[str]) -> Floats:
    """The differences, with NaN where the total fell, and until it came back if it only dropped out."""
    totals = points.values
    energies = np.round(np.diff(totals), 12)
    known = np.flatnonzero(np.isfinite(totals))
    changes = np.diff(totals[known])
    falls, moves = np.flatnonzero(changes < 0), np.flatnonzero(changes != 0)
    for fall in falls.tolist():
        place = int(np.searchsorted(moves, fall))
        last, first = fall, fall
        if place + 1 < len(moves) and totals[known[moves[place + 1] + 1]] >= totals[known[fall]]:
            last = moves[place + 1]
        if place and moves[place - 1] == fall - 1 and totals[known[fall + 1]] >= totals[known[fall - 1]]:
            first = fall - 1  # The reading before was a spike.
        energies[known[first] : known[last + 1]] = np.nan
    if len(falls):
        notes.append(
            f"The total fell {counted(len(falls), 'time')}, as when a meter restarts, first by "
            f"{points.time_text(points.instants[known[falls[0] + 1]])}; each fall leaves a gap."
        )
    return energies
