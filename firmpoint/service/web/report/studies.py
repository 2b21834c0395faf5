"""The reports of the studies that need no sweep."""

from datetime import timedelta

import numpy as np

from firmpoint.service.analysis.inputs import UNDATED_START
from firmpoint.service.analysis.studies import (
    DeferralRequest,
    DeferralResult,
    EconomicsRequest,
    EconomicsResult,
    SizingRequest,
    SizingResult,
    UnitSizingResult,
)
from firmpoint.service.web.report.labels import counted, number, term
from firmpoint.service.web.report.parts import Chart, Figure, Report, ReportTable, figure, plot
from firmpoint.service.web.report.timelines import timeline


def sizing_report(request: SizingRequest, result: SizingResult) -> Report:
    def curves(path: str) -> Chart:
        name = term(path)
        series = [
            {"label": term(size.rule).label, "y": [getattr(point, path) for point in size.by_coverage]}
            for size in result.rules
        ]
        coverages = [number(100 * point.coverage) for point in result.rules[0].by_coverage]
        drawing = plot("Intervals covered (%)", name.heading, coverages, *series)
        return Chart(f"{name.label} by coverage", "What the rarest intervals cost under each rule.", drawing)

    remark = f"under the {term(result.rule).label.lower()} rule"
    figures = [
        figure("power_mw", result.power_mw, remark),
        figure("capacity_mwh", result.capacity_mwh, remark),
    ]
    if (error_mwh := result.forecast_error_capacity_mwh) is not None:
        figures.append(figure("forecast_error_capacity_mwh", error_mwh, "to ride out one interval"))
    figures.append(figure("coverage", request.coverage, f"of {counted(result.intervals, 'interval')}"))
    rows = [
        [term(size.rule).label, f"{number(size.power_mw)} MW", f"{number(size.capacity_mwh)} MWh"]
        for size in result.rules
    ]
    settings = (
        f"Low-pass has a time constant of {number(result.time_constant_minutes)} min. "
        f"The ramp limit is {number(result.ramp_limit_mw_per_min)} MW/min."
    )
    return Report(
        title="Battery sizing",
        subtitle=f"To steady a farm's output over intervals of {number(request.interval_minutes)} min",
        figures=figures,
        summary=ReportTable(
            "The four rules",
            ["Rule", "Power", "Capacity"],
            rows,
            caption=settings,
        ),
        charts=[curves("capacity_mwh"), curves("power_mw")],
        notes=result.notes,
    )


def unit_sizing_report(result: UnitSizingResult) -> Report:
    options = result.options
    smallest = min(options, key=lambda option: option.total_capacity_mwh)
    rows = [
        [
            str(each.unit_count),
            f"{number(each.unit_capacity_mwh)} MWh",
            f"{number(each.total_capacity_mwh)} MWh",
        ]
        for each in options
    ]
    drawing = plot(
        "Units (count)",
        "Capacity (MWh)",
        [str(each.unit_count) for each in options],
        {"label": "All units", "y": [each.total_capacity_mwh for each in options], "mark": "bar"},
        {"label": "Each unit", "y": [each.unit_capacity_mwh for each in options], "mark": "bar"},
        {
            "label": "One battery",
            "y": [result.single_battery_capacity_mwh] * len(options),
            "mark": "dash",
            "colour": "ink",
        },
    )
    return Report(
        title="Unit sizing",
        subtitle="Units so large that none must turn before it is full or empty",
        figures=[
            Figure(
                "Least total capacity",
                number(smallest.total_capacity_mwh),
                "MWh",
                f"with {smallest.unit_count} units",
            ),
            figure(
                "single_battery_capacity_mwh",
                result.single_battery_capacity_mwh,
                "turning whenever the power does",
            ),
            figure("swing_mwh", result.swing_mwh, "either way from the start"),
        ],
        summary=ReportTable("The options", ["Units", "Each unit", "All units"], rows),
        charts=[Chart("Capacity by number of units", "More units need less capacity in all.", drawing)],
        notes=result.notes,
    )


def economics_report(request: EconomicsRequest, result: EconomicsResult) -> Report:
    flows, money = result.cash_flow, term("revenue").number
    drawing = plot(
        "Time since the investment (years)",
        "Present value (currency)",
        [flow.year for flow in flows],
        {"label": "That year", "y": [flow.present_value for flow in flows], "mark": "bar", "colour": "sky"},
        {"label": "Cumulative", "y": [flow.cumulative_present_value for flow in flows], "colour": "ink"},
    )
    rows = [
        [str(flow.year), money(flow.amount), money(flow.present_value), money(flow.cumulative_present_value)]
        for flow in flows
    ]
    headings = ["Year", "Cash flow", "Present value", "Cumulative"]
    if request.has_fade:
        left = term("capacity_fraction")
        headings.append(left.label)
        rows = [[*row, left.quantity(flow.capacity_fraction)] for row, flow in zip(rows, flows, strict=True)]
    payback = Figure("Payback", "Never")
    if result.payback_years is not None:
        payback = figure("payback_years", round(result.payback_years, 1), "discounted")
    return Report(
        title="Economics",
        subtitle=f"{counted(request.years, 'year')}, discounted at {number(100 * request.discount_rate)} %",
        verdict=result.verdict,
        figures=[
            figure(
                "net_present_value",
                result.net_present_value,
                f"after capital of {money(result.capital_cost)}",
            ),
            payback,
            figure("internal_rate_of_return", result.internal_rate_of_return),
            figure(
                "annual_benefit",
                result.annual_benefit,
                "when new"
                if request.has_fade
                else f"present-worth factor {number(result.present_worth_factor)}",
            ),
        ],
        charts=[
            Chart(
                "Cumulative cash flow", "It has paid back where the line crosses zero.", drawing, is_wide=True
            )
        ],
        details=[ReportTable("Year by year", headings, rows)],
        notes=result.notes,
    )


def deferral_report(request: DeferralRequest, result: DeferralResult) -> Report:
    period, battery = result.hardest_period, request.resolved_plant.battery
    start = period.start or UNDATED_START + timedelta(minutes=period.first_step * period.step_minutes)
    columns = {
        "load_mw": np.array(period.load_mw),
        "feeder_mw": np.array(period.feeder_mw),
        "feeder_rating_mw": np.full(len(period.load_mw), float(request.feeder_rating_mw)),
        "soc": np.array([np.nan, *period.soc]),
    }
    drawing = timeline(start, period.step_minutes, columns, socBand=[battery.min_soc, battery.max_soc])
    caption = (
        f"The load has grown to a peak of {number(result.peak_load_held_mw)} MW, the most that can be held."
    )
    caption += "" if period.start else f" It came with no times, so they count from {UNDATED_START:%Y-%m-%d}."
    years, growth = round(result.years_deferred, 2), term("growth_rate").quantity(request.growth_rate)
    return Report(
        title="Feeder deferral" + (f": {request.plant_id}" if request.plant_id else ""),
        subtitle=f"A {number(request.feeder_rating_mw)} MW feeder whose load grows {growth} a year",
        verdict=f"The upgrade can wait {number(years)} years, limited by the battery's {result.limited_by}.",
        figures=[
            figure("years_deferred", years, f"{result.years_deferred_by_power_alone:.2f} by power alone"),
            figure("present_value", result.present_value, "of the whole deferral"),
            figure("benefit_per_year", result.benefit_per_year),
            figure(
                "years_until_overload",
                round(result.years_until_overload, 2),
                f"from a peak of {number(result.peak_load_mw)} MW",
            ),
        ],
        charts=[Chart("The hardest period", caption, drawing, is_wide=True)],
        notes=result.notes,
    )
