"""All 124 counts of Tarca et al. (2017) from one sweep, with two workers and with one.

Each time is that of the whole command: reading the file, starting the workers and writing the result.
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.data import real_file
from benchmarks.studies import file_table, run_study, table


def sweep_text(sizes: list[list[float]], targets_mw: list[float]) -> str:
    snowtown = real_file("snowtown/snowtown_2015-16.csv.gz")
    variants = "".join(
        f'[[variants]]\n"plant.battery.capacity_mwh" = {capacity_mwh}\n'
        f'"plant.battery.max_charge_mw" = {power_mw}\n"plant.battery.max_discharge_mw" = {power_mw}\n'
        for capacity_mwh, power_mw in sizes
    )
    return f"""
        kind = "sweep"
        vary."actuals.target_mw.scale" = {targets_mw}
        {variants}
        [replay]
        strategy.kind = "firm"
        actuals.generation_mw = {file_table(snowtown, column="available_mw")}
        actuals.target_mw = {file_table(snowtown, column="target_shape")}
        forecasters.generation_mw.kind = "perfect"

        [replay.plant.battery]
        capacity_mwh = 25
        max_charge_mw = 10
        max_discharge_mw = 10
        min_soc = 0.125
        max_soc = 0.875
        charge_efficiency = 0.92
        discharge_efficiency = 0.92
    """


def main() -> None:
    published = pd.read_csv(real_file("snowtown/published_counts.csv"))
    sizes = published[["capacity_mwh", "power_mw"]].drop_duplicates().to_numpy().tolist()
    targets_mw = published["mean_target_mw"].unique().tolist()
    seconds, rows = {}, []
    with tempfile.TemporaryDirectory() as folder:
        request = Path(folder, "tarca.toml")
        request.write_text(sweep_text(sizes[:1], targets_mw[:1]))
        run_study(request)  # Fills the cache of compiled kernels.
        request.write_text(sweep_text(sizes, targets_mw))
        for workers in (1, 2):
            began = time.perf_counter()
            result = run_study(request, "--workers", str(workers))
            seconds[workers] = time.perf_counter() - began
            counts = [row["result"]["target_met_steps"] for row in result["rows"]]
            worst = (published["steps_met"] - counts).abs().max()
            rows.append(
                [
                    workers,
                    len(counts),
                    worst,
                    f"{seconds[workers]:.1f}",
                    f"{seconds[1] / seconds[workers]:.2f}",
                ]
            )
    print(table(["Workers", "Counts", "Largest difference, steps", "Seconds", "Times as fast as one"], rows))


if __name__ == "__main__":
    main()
