"""Results and progress in a notebook and in a terminal."""

import base64
import re
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

from pytest import approx

import firmpoint
from firmpoint.python_api.svg import svg_of
from firmpoint.service.jobs import progress_bar
from firmpoint.service.web.report.parts import plot
from tests.python_api.builders import ARBITRAGE, PERFECT, timed

MARKUP = "<script>alert(1)</script>"
REPLAY = ARBITRAGE | {"actuals": {"price_per_mwh": timed([100, 130])}, "forecasters": PERFECT}


def charts_in(html):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    return [ElementTree.fromstring(base64.b64decode(image)) for image in images]


def test_a_notebook_gets_a_table_and_charts_that_load_nothing():
    html = firmpoint.replay(**REPLAY, initial_soc=0.1, name=MARKUP)._repr_html_()
    assert "<script" not in html and "&lt;script&gt;" in html and "http" not in html
    assert re.search(r">Gain from the battery</td>\s*<td[^>]*>26\.50<", html)
    money, power = (list(chart.itertext()) for chart in charts_in(html))
    assert {"Price", "5 Jan 17:00", "UTC+10:00"} <= {*money} and "MW" in power


def test_a_logarithmic_axis_spaces_its_decades_evenly():
    counts = {"label": "Steps", "y": [1, None, 2000], "mark": "bar"}
    chart = ElementTree.fromstring(svg_of(plot("x", "y", [0.2, 0.4, 0.6], counts, logarithmic=True)))
    heights = {each.text: float(each.get("y")) for each in chart if each.get("text-anchor") == "end"}
    assert list(heights) == ["1", "10", "100", "1,000"]
    assert heights["1"] - heights["10"] == approx(heights["100"] - heights["1,000"], abs=0.2)


def test_a_name_stays_text_in_a_chart():
    sweep = firmpoint.study("sweep", replay=REPLAY, vary={"name": [MARKUP, "b"]})
    assert MARKUP in charts_in(sweep._repr_html_())[0].itertext()


def test_a_long_series_keeps_its_spike_in_a_small_picture():
    history = [50.0] * 20_000
    history[-1234] = 17_000.0
    answer = firmpoint.forecast(
        history, step_minutes=5, horizon_steps=9000, forecaster={"kind": "persistence"}
    )
    html = answer._repr_html_()
    history_line = next(each for each in charts_in(html)[0] if each.get("fill") == "none")
    assert len(set(re.findall(r" ([\d.]+)", history_line.get("d")))) == 2 and len(html) < 200_000


def test_progress_is_drawn_in_a_terminal_only_if_wanted(capsys, monkeypatch):
    firmpoint.replay(**REPLAY)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    firmpoint.replay(**REPLAY, progress=False)
    assert capsys.readouterr().err == ""
    firmpoint.replay(**REPLAY)
    assert "100%" in capsys.readouterr().err


def test_progress_is_drawn_in_a_notebook_and_then_cleared(monkeypatch):
    drawn = []

    def display(bundle, **_):
        drawn.append(bundle["text/html"])
        return SimpleNamespace(update=display)

    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr(progress_bar, "NOTEBOOK_SECONDS", 0)
    firmpoint.replay(**REPLAY)
    assert [drawn[0][-3:], drawn[-2][-4:], drawn[-1]] == [" 0%", "100%", ""]
