"""The parts of a replay's report that a tariff, a cycle limit or a broken limit adds."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from firmpoint.controllers.local_time import local_times, zone_of
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps
from firmpoint.service.analysis.replay.bills import Bill, MonthlyBill
from firmpoint.service.web.report.labels import counted, moment, number, term
from firmpoint.service.web.report.parts import Chart, ReportTable, plot


def operation_charts(
    request: ReplayRequest, result: ReplayResult, steps: ReplaySteps | None
) -> Iterator[Chart]:
    if result.monthly_bills:
        yield from _bill_charts(result.monthly_bills)
    if steps and "cycles_today" in steps.columns:
        yield _cycles_by_day(request, steps)


def operation_tables(result: ReplayResult) -> Iterator[ReportTable]:
    if result.monthly_bills:
        yield _bill_table(result.monthly_bills)
    if result.violations:
        yield _violations(result)


def _month(bill: MonthlyBill) -> str:
    part = f" ({counted(bill.days, 'day')})" if bill.days < bill.calendar_days else ""
    return f"{date.fromisoformat(bill.month + '-01'):%b %Y}{part}"


def _bill_charts(bills: list[MonthlyBill]) -> Iterator[Chart]:
    for title, caption, y_title, name in (
        ("The bill, before and after", "Energy and demand charges.", "Bill (currency)", "total_cost"),
        ("Peak import by month", "The highest import of any step.", "Peak import (MW)", "peak_import_mw"),
    ):
        before, after = np.transpose(
            [[getattr(each, name) for each in (bill.without_battery, bill.with_battery)] for bill in bills]
        )
        series = (
            {"label": "No battery", "y": before.tolist(), "mark": "bar", "colour": "orange"},
            {"label": "This strategy", "y": after.tolist(), "mark": "bar", "colour": "blue"},
        )
        yield Chart(title, caption, plot("Month", y_title, [*map(_month, bills)], *series))


def _bill_table(bills: list[MonthlyBill]) -> ReportTable:
    def costs(bill: Bill) -> list[float]:
        return [bill.energy_cost, bill.demand_cost, bill.total_cost]

    amounts = np.array([[*costs(bill.without_battery), *costs(bill.with_battery)] for bill in bills])
    amounts = np.column_stack([amounts, amounts[:, 2] - amounts[:, 5]])
    rows = [
        [label, *map(term("revenue").number, row)]
        for label, row in zip([*map(_month, bills), "In all"], [*amounts, amounts.sum(axis=0)], strict=True)
    ]
    headings = [f"{part} {when}" for when in ("before", "after") for part in ("Energy", "Demand", "Bill")]
    caption = (
        "Before is with no battery. A negative cost was earned. The saving leaves out wear and reserves."
    )
    return ReportTable("Monthly bills", ["Month", *headings, "Saving"], rows, caption=caption)


def _cycles_by_day(request: ReplayRequest, steps: ReplaySteps) -> Chart:
    plant, cycles = request.resolved_plant, steps.columns["cycles_today"]
    zone = zone_of(plant.timezone, steps.start)
    days = np.maximum.accumulate(local_times(steps.start, steps.step_minutes, len(cycles), zone).day)
    lasts = np.append(np.flatnonzero(np.diff(days)), len(days) - 1)
    dates = [date(1970, 1, 1) + timedelta(int(day)) for day in days[lasts]]
    limit = plant.battery.max_cycles_per_day or 0.0
    drawing = plot(
        "Day",
        "Equivalent full cycles",
        [f"{day.day} {day:%b %Y}" for day in dates],
        {"label": "Cycles", "y": cycles[lasts].round(4).tolist(), "mark": "bar"},
        {"label": "Limit", "y": [limit] * len(dates), "mark": "dash", "colour": "red"},
    )
    reached = int(np.count_nonzero(cycles[lasts] >= limit - 1e-6))
    caption = f"The limit of {number(limit)} was reached on {reached:,} of {counted(len(dates), 'day')}."
    return Chart("Cycles by day", caption, drawing, is_wide=True)


def _violations(result: ReplayResult) -> ReportTable:
    rows = [
        [
            term(each.code).label,
            f"{each.steps:,}",
            moment(result.start + timedelta(minutes=each.first_step * result.step_minutes)),
            f"{number(each.max_amount)}\N{NO-BREAK SPACE}{each.unit}",
        ]
        for each in result.violations or ()
    ]
    return ReportTable("Limits that could not be kept", ["Limit", "Steps", "First at", "By up to"], rows)
