"""How large a year's report is, how long it takes to open, and whether it shows every price spike."""

import shutil
import statistics
import time
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.data import prices_2024, snowtown
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from firmpoint.service.web.assets import plotly_script
from firmpoint.service.web.report import render_report

START = datetime.fromisoformat("2024-01-01T00:00+10:00")
SPIKE_PER_MWH = 1000
OPENINGS = 3
BATTERY = {
    "capacity_mwh": 50,
    "max_charge_mw": 25,
    "max_discharge_mw": 25,
    "min_soc": 0.1,
    "max_soc": 0.9,
    "charge_efficiency": 0.92,
    "discharge_efficiency": 0.92,
}
PRICE, WIND = ({name: {"series_id": name}} for name in ("price_per_mwh", "generation_mw"))
CASES = {
    "Prices alone": {
        "strategy": {"kind": "price_threshold", "charge_below_per_mwh": 0, "discharge_above_per_mwh": 200},
        "actuals": PRICE,
    },
    "Prices, wind and capability windows": {
        "strategy": {"kind": "firm"},
        "actuals": PRICE | WIND,
        "target": {"kind": "capability"},
        "forecasters": {"generation_mw": {"kind": "persistence"}},
    },
}
BARE_PAGE = """<div class="chart" id="chart"></div><script>{plotly}</script>
<script>Plotly.newPlot(chart, [{{y: [1, 2]}}]).then(() => (chart.dataset.drawn = ""))</script>"""


def open_in(browser: Browser, file: Path) -> tuple[float, list[float]]:
    """The seconds until every chart is drawn, with nothing cached, and the first chart's first line."""
    with browser.new_context() as context:
        page = context.new_page()
        began = time.perf_counter()
        page.goto(file.as_uri())
        page.wait_for_selector("body:not(:has(.chart:not([data-drawn])))", state="attached", timeout=300_000)
        seconds = time.perf_counter() - began
        return seconds, page.evaluate("document.querySelector('.js-plotly-plot').data[0].y")


def spike_peaks(prices: np.ndarray) -> np.ndarray:
    """The highest price of each day that has a spike. On a year's chart a day is three pixels wide."""
    peaks = prices.reshape(-1, 288).max(axis=1)
    return peaks[peaks > SPIKE_PER_MWH].round(2)


def main() -> None:
    prices = prices_2024()
    series = {
        "price_per_mwh": Series(START, 5, prices),
        "generation_mw": Series(START, 5, snowtown("measured_mw")),
    }
    peaks = spike_peaks(prices)
    print(f"{len(prices):,} steps: South Australian prices of 2024, and Snowtown's year laid over them.\n")
    print("| Report | MB | Made in, s | Opens in, s | Against a two-point chart | Days' spikes drawn |")
    print("|---|--:|--:|--:|--:|--:|")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        bare, file = Path(folder) / "bare.html", Path(folder) / "report.html"
        bare.write_text('<meta charset="utf-8">' + BARE_PAGE.format(plotly=plotly_script()), encoding="utf-8")
        for name, case in CASES.items():
            request = ReplayRequest.model_validate({"plant": {"battery": BATTERY}, "gaps": "hold", **case})
            outcome = run_replay(request, series)
            began = time.process_time()
            file.write_text(render_report(request, *outcome), encoding="utf-8")
            making = time.process_time() - began
            pairs = [(open_in(browser, bare), open_in(browser, file)) for _ in range(OPENINGS)]
            least, opening = (
                statistics.median(each[0] for each in runs) for runs in zip(*pairs, strict=True)
            )
            drawn = np.isin(peaks, pairs[0][1][1]).sum()
            timing = f"{making:.2f} | {opening:.2f} | {opening / least:.2f}×"
            print(f"| {name} | {file.stat().st_size / 1e6:.2f} | {timing} | {drawn} of {len(peaks)} |")


if __name__ == "__main__":
    main()
