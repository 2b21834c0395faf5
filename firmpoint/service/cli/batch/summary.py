"""A result in a few lines for the terminal. `--json` has the rest."""

import json
import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table

from firmpoint.service.analysis.replay import ReplayResult
from firmpoint.service.analysis.studies import (
    DeferralResult,
    EconomicsResult,
    SizingResult,
    StudyResult,
    SweepResult,
    UnitSizingResult,
)
from firmpoint.service.analysis.studies.paths import number_at
from firmpoint.service.analysis.studies.sweep_rows import SweepRow

MAX_ROWS = 200
MAX_VALUE_LENGTH = 40
PIPED_WIDTH = 160

# A label, the measure, and the same measure without the battery.
REPLAY_LINES = [
    ("Revenue", "revenue", "revenue_without_battery"),
    ("Reserve revenue", "reserve_revenue", ""),
    ("Demand charges", "demand_cost", "demand_cost_without_battery"),
    ("Wear cost", "wear_cost", ""),
    ("Gain from the battery", "battery_gain", ""),
    ("Revenue with perfect foresight", "perfect_foresight_revenue", ""),
    ("Share of that gain captured", "capture_ratio", ""),
    ("Target met", "target_met_fraction", "target_met_fraction_without_battery"),
    ("Mean tracking error, MW", "tracking_error_mw.mean", "tracking_error_mw_without_battery.mean"),
    ("Within the ramp limit", "ramp_compliance", "ramp_compliance_without_battery"),
    ("Peak import, MW", "peak_import_mw", "peak_import_mw_without_battery"),
    ("Charged, MWh", "charged_mwh", ""),
    ("Discharged, MWh", "discharged_mwh", ""),
    ("Curtailed, MWh", "curtailed_mwh", ""),
    ("Equivalent full cycles", "equivalent_full_cycles", ""),
    ("Expected life, years", "wear.expected_life_years", ""),
    ("Final state of charge", "final_soc", ""),
]
SWEEP_COLUMNS = (
    "payback_years",
    "battery_gain",
    "target_met_fraction",
    "ramp_compliance",
    "wear.expected_life_years",
)
SHARES = ("capture_ratio", "target_met_fraction", "ramp_compliance", "final_soc")


def print_summary(result: ReplayResult | StudyResult) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    for part in [*_parts(result), *(f"Note: {note}" for note in result.notes)]:
        console.print(part, soft_wrap=isinstance(part, str))


def _parts(result: ReplayResult | StudyResult) -> list[RenderableType]:
    match result:
        case ReplayResult():
            return _replay(result)
        case SweepResult():
            return _sweep(result)
        case SizingResult():
            return _sizing(result)
        case UnitSizingResult():
            return _unit_sizing(result)
        case EconomicsResult():
            return _economics(result)
        case DeferralResult():
            return _deferral(result)


def _replay(result: ReplayResult) -> list[RenderableType]:
    rows = [
        [label, *(_measure(name, number_at(result, name)) for name in names)]
        for label, *names in REPLAY_LINES
        if number_at(result, names[0]) is not None
    ]
    if result.demand_cost is not None:
        rows = [
            [label.replace("foresight", "foresight, less demand charges"), *rest] for label, *rest in rows
        ]
    span = f"{result.start.isoformat(' ', 'minutes')} to {result.end.isoformat(' ', 'minutes')}"
    heading = f"{result.steps:,} steps of {result.step_minutes:g} minutes, {span}"
    return [heading, _table(["", "With the battery", "Without"], rows)]


def _sweep(result: SweepResult) -> list[RenderableType]:
    shown = result.rows[:MAX_ROWS]
    paths = list(dict.fromkeys(path for row in shown for path in row.values))
    priced = ["net_present_value"] if any(row.capital_cost is not None for row in shown) else []
    wanted = dict.fromkeys(filter(None, (result.measure, *priced, *SWEEP_COLUMNS)))
    measures = [name for name in wanted if any(row.measure(name) is not None for row in shown)][:4]
    rows = [
        [
            *(_value(row.values[path]) if path in row.values else "" for path in paths),
            *(_cell(row, name) for name in measures),
        ]
        for row in shown
    ]
    parts: list[RenderableType] = [_table([*_headings(paths), *_headings(measures)], rows)]
    if len(result.rows) > MAX_ROWS:
        parts.append(f"These are the first {MAX_ROWS} of {len(result.rows):,} rows.")
    parts += [f"Failed: {_values(row)}: {row.error}" for row in result.rows if row.error][:MAX_ROWS]
    if result.best and result.measure:
        parts.append(
            f"Best: {_values(result.best)}, with {result.measure} {_cell(result.best, result.measure)}"
        )
    return parts


def _sizing(result: SizingResult) -> list[RenderableType]:
    rows = [[size.rule, _number(size.power_mw), _number(size.capacity_mwh)] for size in result.rules]
    size = f"{_number(result.power_mw)} MW and {_number(result.capacity_mwh)} MWh"
    parts: list[RenderableType] = [
        f"The rule {result.rule} needs {size}.",
        _table(["Rule", "Power, MW", "Capacity, MWh"], rows),
    ]
    if result.forecast_error_capacity_mwh is not None:
        parts.append(f"The forecast's error needs {_number(result.forecast_error_capacity_mwh)} MWh.")
    return parts


def _unit_sizing(result: UnitSizingResult) -> list[RenderableType]:
    rows = [["1", *[_number(result.single_battery_capacity_mwh)] * 2]] + [
        [str(each.unit_count), _number(each.unit_capacity_mwh), _number(each.total_capacity_mwh)]
        for each in result.options
    ]
    heading = f"For a swing of {_number(result.swing_mwh)} MWh either way:"
    return [heading, _table(["Units", "Each, MWh", "In all, MWh"], rows)]


def _economics(result: EconomicsResult) -> list[RenderableType]:
    rate = result.internal_rate_of_return
    rows = [
        ["Capital cost", _number(result.capital_cost)],
        ["Yearly benefit", _number(result.annual_benefit)],
        ["Present-worth factor", f"{result.present_worth_factor:.4f}"],
        ["Net present value", _number(result.net_present_value)],
        ["Internal rate of return", "none" if rate is None else f"{100 * rate:,.1f} %"],
    ]
    if result.final_capacity_fraction is not None:
        rows.append(["Capacity left at the end", f"{100 * result.final_capacity_fraction:.1f} %"])
    return [result.verdict, _table([], rows)]


def _deferral(result: DeferralResult) -> list[RenderableType]:
    rows = [
        ["Years by power alone", _number(result.years_deferred_by_power_alone)],
        ["Peak load now, MW", _number(result.peak_load_mw)],
        ["Peak load that can be held, MW", _number(result.peak_load_held_mw)],
        ["Benefit a year", _number(result.benefit_per_year)],
        ["Present value", _number(result.present_value)],
    ]
    heading = f"The upgrade can wait {result.years_deferred:.2f} years, limited by {result.limited_by}."
    return [heading, _table([], rows)]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(headings))
    for index, heading in enumerate(headings or ["", ""]):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


def _headings(paths: list[str]) -> list[str]:
    """A heading for each dotted path, without an obvious prefix such as `plant.battery.`."""
    shortened = (path.removeprefix("plant.").removeprefix("battery.").removeprefix("wear.") for path in paths)
    words = (re.sub(r"[._]", " ", path) for path in shortened)
    return [re.sub(r"\bmw(h?)\b", r"MW\1", heading) for heading in words]


def _cell(row: SweepRow, name: str) -> str:
    if row.error:
        return "failed"
    return _measure(name, row.measure(name)) or ("never" if name == "payback_years" else "")


def _values(row: SweepRow) -> str:
    return ", ".join(f"{path} = {_value(value)}" for path, value in row.values.items())


def _value(value: object) -> str:
    text = value if isinstance(value, str) and value.isprintable() else json.dumps(value)
    return text if len(text) <= MAX_VALUE_LENGTH else text[: MAX_VALUE_LENGTH - 3] + "..."


def _measure(name: str, value: float | None) -> str:
    if value is None:
        return ""
    return f"{100 * value:.1f} %" if name.startswith(SHARES) else _number(value)


def _number(value: float) -> str:
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000 or value == round(value)
        else f"{value:.{2 if abs(value) >= 1 else 4}f}"
    )
