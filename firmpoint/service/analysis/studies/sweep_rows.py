"""What a sweep found: a row for each variant, and the best of them."""

from typing import Any, Literal

from firmpoint.controllers.schema import Model
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult
from firmpoint.service.analysis.studies.earnings import FADES_IN_PROPORTION, days_of, earnings_of, span_notes
from firmpoint.service.analysis.studies.paths import number_at
from firmpoint.service.analysis.studies.sweep import COST_MEASURES, SweepRequest


class SweepRow(Model):
    """One variant. It has a `result` or an `error`; the money needs the sweep's `costs`."""

    index: int
    values: dict[str, Any]
    """What this variant set, by path."""
    result: ReplayResult | None = None
    error: str | None = None
    capital_cost: float | None = None
    annual_benefit: float | None = None
    net_present_value: float | None = None
    payback_years: float | None = None
    """Null also if the battery never pays back."""
    final_capacity_fraction: float | None = None
    """The share of its first capacity that is left at the project's end. Null without fade."""

    def measure(self, name: str) -> float | None:
        if name in COST_MEASURES:
            return number_at(self, name)
        return number_at(self.result, name) if self.result else None


class SweepAxis(Model):
    path: str
    values: list[Any]


class SweepResult(Model):
    kind: Literal["sweep"]
    rows: list[SweepRow]
    """`variants` change slowest, and the last axis fastest."""
    best: SweepRow | None
    """The first of equals. Null if no measure was named, or no row has it."""
    measure: str | None
    """What `best` is judged by."""
    direction: Literal["maximize", "minimize"] | None
    axes: list[SweepAxis]
    """`vary`, in order."""
    failed: int
    """The rows with an error."""
    notes: list[str]


def finished_row(sweep: SweepRequest, index: int, replay: ReplayRequest, result: ReplayResult) -> SweepRow:
    if sweep.costs is None:
        return SweepRow(index=index, values=sweep.values_of(index), result=result)
    battery = replay.resolved_plant.battery
    capital, earnings = sweep.costs.capital_for(battery), earnings_of(battery, result)
    net_benefits = sweep.costs.net_benefits(earnings)
    return SweepRow(
        index=index,
        values=sweep.values_of(index),
        result=result,
        capital_cost=capital,
        annual_benefit=earnings.annual_benefit,
        net_present_value=sweep.costs.net_present_value(capital, net_benefits),
        payback_years=sweep.costs.payback_years(capital, net_benefits),
        final_capacity_fraction=sweep.costs.final_capacity_fraction(earnings.cycles_per_year),
    )


def failed_row(sweep: SweepRequest, index: int, error: str) -> SweepRow:
    return SweepRow(index=index, values=sweep.values_of(index), error=error)


def rank(sweep: SweepRequest, rows: list[SweepRow]) -> SweepResult:
    best = _best(sweep, rows)
    return SweepResult(
        kind="sweep",
        rows=rows,
        best=best,
        measure=sweep.measure,
        direction="minimize" if sweep.minimize else "maximize" if sweep.measure else None,
        axes=[SweepAxis(path=path, values=values) for path, values in sweep.vary.items()],
        failed=sum(row.error is not None for row in rows),
        notes=_notes(sweep, rows, best),
    )


def _best(sweep: SweepRequest, rows: list[SweepRow]) -> SweepRow | None:
    if sweep.measure is None:
        return None
    scored = [(score, row) for row in rows if (score := row.measure(sweep.measure)) is not None]
    return (min if sweep.minimize else max)(scored, key=lambda pair: pair[0])[1] if scored else None


def _notes(sweep: SweepRequest, rows: list[SweepRow], best: SweepRow | None) -> list[str]:
    results = [row.result for row in rows if row.result]
    if not results:
        return ["Every variant failed. Each row says why."]
    notes = []
    if best is None:
        cause = (
            f"none has a value for {sweep.measure}" if sweep.measure else "give costs, maximize or minimize"
        )
        notes.append(f"No row is best: {cause}.")
    if sweep.costs:
        if all((row.net_present_value or 0) < 0 for row in rows if row.result):
            notes.append(f"No variant pays back within {sweep.costs.years} years.")
        notes += span_notes(min(results, key=days_of))
        notes += [FADES_IN_PROPORTION] if sweep.costs.has_fade else []
    shared = set.intersection(*(set(result.notes) for result in results))
    return [*notes, *(note for note in results[0].notes if note in shared)]
