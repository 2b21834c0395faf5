"""Each example in examples/studies, with published data in place of the synthetic week.

Name examples on the command line to run only those.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.data import real_file, snowtown

EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "studies"
SYNTHETIC = re.compile(r'\{ file = "../data/synthetic_week.csv", column = "(\w+)" \}')
Result = dict[str, Any]


def run_study(path: Path, *options: str) -> Result:
    command = [sys.executable, "-m", "firmpoint", "study", str(path), "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout)


def file_table(path: Path, **options: str) -> str:
    pairs = {"file": str(path), **options}.items()
    return "{ " + ", ".join(f"{name} = {json.dumps(value)}" for name, value in pairs) + " }"


def real_columns(folder: Path) -> dict[str, str]:
    wind_mw = pd.Series(snowtown("measured_mw"))
    times = pd.date_range("2015-04-01T04:00+10:00", periods=len(wind_mw), freq="5min")
    smoothing_mw = wind_mw.rolling(12, min_periods=1).mean() - wind_mw
    pd.DataFrame({"start": times, "smoothing_mw": smoothing_mw}).to_csv(folder / "smoothing.csv", index=False)
    return {
        "wind_mw": file_table(real_file("snowtown/snowtown_2015-16.csv.gz"), column="measured_mw"),
        "price_per_mwh": file_table(real_file("aemo") / "PRICE_AND_DEMAND_201[56]*_SA1.csv", column="RRP"),
        "load_mw": file_table(real_file("load/adamstown_2015-16.csv"), timezone="Australia/Sydney"),
        "smoothing_mw": file_table(folder / "smoothing.csv"),
    }


def table(headings: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    lines = [[*map(str, cells)] for cells in (headings, *rows)]
    lines.insert(1, ["---"] * len(lines[0]))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def two_way(result: Result, cell: Callable[[Result], str], first_rows: Iterable[list[str]] = ()) -> str:
    """Capacities down the side, and the last axis along the top."""
    axis, rows = result["axes"][-1], {}
    for row in result["rows"]:
        rows.setdefault(f"{row['values']['plant.battery.capacity_mwh']} MWh", []).append(cell(row["result"]))
    return table(
        [f"`{axis['path']}`", *axis["values"]], [*first_rows, *([name, *row] for name, row in rows.items())]
    )


def baseload_by_battery_size(result: Result) -> str:
    bare = [
        f"{100 * row['result']['target_met_fraction_without_battery']:.1f} %" for row in result["rows"][:4]
    ]
    return two_way(
        result, lambda replay: f"{100 * replay['target_met_fraction']:.1f} %", [["No battery", *bare]]
    )


def revenue_by_steepness(result: Result) -> str:
    return two_way(
        result, lambda replay: f"{100 * replay['battery_gain'] / replay['revenue_without_battery']:+.1f} %"
    )


def unit_sizes(result: Result) -> str:
    totals = [
        result["single_battery_capacity_mwh"],
        *(each["total_capacity_mwh"] for each in result["options"]),
    ]
    counts = [1, *(each["unit_count"] for each in result["options"])]
    sizes = table(["Units", *counts], [["MWh in all", *(f"{total:.0f}" for total in totals)]])
    return f"The swing is {result['swing_mwh']:.1f} MWh.\n\n{sizes}"


def wear_by_unit_count(result: Result) -> str:
    rows = [
        [
            len(replay["wear"]["units"]),
            f"{replay['wear']['rainflow_cycles']:,.0f}",
            f"{replay['equivalent_full_cycles']:.0f}",
            f"{replay['unit_reversals'] or 0:,}",
            f"{replay['wear']['expected_life_years']:.1f}",
        ]
        for replay in (row["result"] for row in result["rows"])
    ]
    return table(
        ["Units", "Cycles of each", "Equivalent full cycles", "Early reversals", "Life, years"], rows
    )


def value_by_efficiency(result: Result) -> str:
    money = ("annual_benefit", "capital_cost", "net_present_value")
    rows = [[*row["values"].values(), *(f"{row[name]:,.0f}" for name in money)] for row in result["rows"]]
    return table(["Round trip", "Benefit a year", "Capital", "Net present value"], rows)


def payback(result: Result) -> str:
    return (
        f"{result['annual_benefit']:,.0f} a year on {result['capital_cost']:,.0f}, a return of "
        f"{100 * result['internal_rate_of_return']:.1f} %. {result['verdict']}"
    )


def feeder_deferral(result: Result) -> str:
    return (
        f"{result['years_deferred']:.2f} years, limited by {result['limited_by']} "
        f"({result['years_deferred_by_power_alone']:.2f} by power alone), "
        f"worth {result['present_value']:,.0f}. The peak is {result['peak_load_mw']:.1f} MW."
    )


def sizing_rules(result: Result) -> str:
    rows = []
    for rule in result["rules"]:
        most = next(size for size in rule["by_coverage"] if size["coverage"] == 0.99)
        sizes = (size[name] for size in (rule, most) for name in ("power_mw", "capacity_mwh"))
        rows.append([f"`{rule['rule']}`", *(f"{size:.1f}" for size in sizes)])
    rules = table(["Rule", "MW", "MWh", "MW at coverage 0.99", "MWh at coverage 0.99"], rows)
    return f"{rules}\n\nThe forecast's error needs {result['forecast_error_capacity_mwh']:.1f} MWh."


REPORTS = (
    sizing_rules,
    unit_sizes,
    wear_by_unit_count,
    baseload_by_battery_size,
    revenue_by_steepness,
    value_by_efficiency,
    payback,
    feeder_deferral,
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        columns = real_columns(Path(folder))
        for report in REPORTS:
            name = report.__name__
            if sys.argv[1:] and name not in sys.argv[1:]:
                continue
            text = SYNTHETIC.sub(lambda match: columns[match[1]], (EXAMPLES / f"{name}.toml").read_text())
            request = Path(folder, f"{name}.toml")
            request.write_text(f'gaps = "hold"\n{text}' if report is feeder_deferral else text)
            print(f"## {name}\n\n{report(run_study(request))}\n", flush=True)


if __name__ == "__main__":
    main()
