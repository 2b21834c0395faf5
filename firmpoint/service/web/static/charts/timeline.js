/** Price, power and state of charge in panels that share one time axis. */

import { DAY, fromWallClock, wallClock, zoneName } from "../clock.js";
import { button, h } from "../dom.js";
import { COLOURS, Canvas, axis, literal } from "./canvas.js";
import { extentOf, pointsIn } from "./columns.js";
import { PANELS, styled } from "./quantities.js";

const SPANS = { Day: DAY, Week: 7 * DAY, Month: 30 * DAY, All: Infinity };
const PANEL_GAP_PIXELS = 18;
const TIME_FORMATS = [
  { dtickrange: [null, 59_999], value: "%H:%M:%S\n%-d %b %Y" },
  { dtickrange: [60_000, DAY - 1], value: "%H:%M\n%-d %b %Y" },
  { dtickrange: [DAY, 27 * DAY], value: "%-d %b\n%Y" },
  { dtickrange: [27 * DAY, null], value: "%b\n%Y" },
];

/**
 * `chart` is `{title, columns, offset}`. It may have `socBand`, an opening `view`, `fixed`, `scale`, and a `plan`:
 * columns that lie ahead, which are drawn paler on a shaded ground.
 */
export class Timeline {
  constructor(element, chart) {
    this.view = chart.view ?? null;
    this.canvas = new Canvas(element, chart.title, (width) => this.#describe(width), {
      plotly_relayout: (change) => this.#onDrag(change),
      plotly_doubleclick: () => this.#show(null),
    });
    this.spanButtons = Object.entries(SPANS).map(([name, span]) => [
      span,
      button(name, () => this.#zoom(span)),
    ]);
    this.earlier = button("‹", () => this.#pan(-1), { "aria-label": "Earlier" });
    this.later = button("›", () => this.#pan(1), { "aria-label": "Later" });
    const buttons = [this.earlier, this.spanButtons.map(([, each]) => each), this.later];
    this.controls = h("div.segments", { role: "group", "aria-label": "Time shown", hidden: true }, buttons);
    this.canvas.header.append(this.controls);
    this.update(chart);
  }

  update(chart) {
    this.chart = chart;
    const planned = styled(chart.plan ?? {}).map((line) => ({ ...line, isPlanned: true }));
    this.lines = [...styled(chart.columns), ...planned];
    const extents = this.lines.map(({ column }) => extentOf(column));
    this.extent = [Math.min(...extents.map(([from]) => from)), Math.max(...extents.map(([, to]) => to))];
    this.canvas.draw();
  }

  get #shown() {
    return this.view ?? this.extent;
  }

  #show(view) {
    const [first, last] = this.extent;
    const span = view ? view[1] - view[0] : Infinity;
    const from = view && Math.max(first, Math.min(view[0], last - span));
    this.view = span < last - first ? [from, from + span] : null;
    this.canvas.draw();
  }

  #zoom(span) {
    const middle = (this.#shown[0] + this.#shown[1]) / 2;
    this.#show([middle - span / 2, middle + span / 2]);
  }

  #pan(direction) {
    const [from, to] = this.#shown;
    this.#show([from, to].map((time) => time + direction * (to - from)));
  }

  #onDrag(change) {
    const edges = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (edges.every(Boolean)) this.#show(edges.map((edge) => fromWallClock(edge, this.chart.offset)));
  }

  #updateControls() {
    const [[first, last], [from, to]] = [this.extent, this.#shown];
    this.controls.hidden = Boolean(this.chart.fixed) || (!this.view && last - first < 2 * DAY);
    this.earlier.ariaDisabled = String(from <= first);
    this.later.ariaDisabled = String(to >= last);
    for (const [span, element] of this.spanButtons) {
      element.hidden = span !== Infinity && span >= last - first;
      element.ariaPressed = String(this.view ? Math.abs(to - from - span) < 1 : span === Infinity);
    }
  }

  #describe(width) {
    this.#updateControls();
    const { offset, socBand, fixed, scale = 1 } = this.chart;
    const panels = Object.keys(PANELS).filter((panel) => this.lines.some((line) => line.panel === panel));
    const axisOf = (panel) => `y${panels.indexOf(panel) + 1}`.replace(/^y1$/, "y");
    const { axes, height } = stacked(panels, scale);
    const xaxis = axis(`Time (${zoneName(offset)})`, {
      type: "date",
      range: this.#shown.map((time) => wallClock(time, offset)),
      anchor: axisOf(panels.at(-1)),
      fixedrange: Boolean(fixed),
      tickformatstops: TIME_FORMATS,
      tickangle: 0,
      nticks: Math.ceil(width / 85),
      hoverformat: "%a %-d %b %Y, %H:%M:%S",
      spikemode: "across",
      spikethickness: -1,
      spikecolor: COLOURS.grey,
    });
    const layout = {
      ...axes,
      xaxis,
      height,
      hovermode: "x unified",
      hoverdistance: 60,
      hoversubplots: "axis",
      dragmode: fixed || matchMedia("(pointer: coarse)").matches ? false : "zoom",
      shapes: socBand && panels.includes("soc") ? [bandShape(socBand, axisOf("soc"))] : [],
    };
    const planned = this.lines.find((line) => line.isPlanned);
    if (planned) layout.shapes.push(planShape(extentOf(planned.column), offset));
    const traces = this.lines.map((line) => ({
      ...timeTrace(line, this.#shown, width, offset),
      yaxis: axisOf(line.panel),
    }));
    return { traces, layout };
  }
}

function stacked(panels, scale) {
  const pixelsPerShare = scale * (panels.length > 1 ? 56 : 80);
  const heights = panels.map((panel) => PANELS[panel].share * pixelsPerShare);
  const total = heights.reduce((sum, height) => sum + height + PANEL_GAP_PIXELS, -PANEL_GAP_PIXELS);
  const axes = {};
  let top = total;
  panels.forEach((panel, index) => {
    const { name, unit } = PANELS[panel];
    const title = unit ? `${name} (${unit})` : name;
    const domain = [Math.max(top - heights[index], 0) / total, top / total];
    axes[`yaxis${index ? index + 1 : ""}`] = axis(title, { domain, anchor: "x", ...PANELS[panel].axis });
    top -= heights[index] + PANEL_GAP_PIXELS;
  });
  return { axes, height: total + 72 };
}

function bandShape([lowest, highest], yref) {
  const place = { xref: "paper", x0: 0, x1: 1, yref, y0: 100 * lowest, y1: 100 * highest };
  return { type: "rect", ...place, layer: "below", fillcolor: `${COLOURS.sky}22`, line: { width: 0 } };
}

function planShape(extent, offset) {
  const [x0, x1] = extent.map((time) => wallClock(time, offset));
  const label = { text: "Plan", textposition: "top right", font: { color: COLOURS.ink } };
  const place = { xref: "x", x0, x1, yref: "paper", y0: 0, y1: 1 };
  return {
    type: "rect",
    ...place,
    label,
    layer: "below",
    fillcolor: `${COLOURS.grey}1c`,
    line: { width: 0 },
  };
}

function timeTrace({ panel, label, colour, mark, edge, column, isPlanned, sign = 1 }, view, width, offset) {
  const { points, isThinned } = pointsIn(column, view, width);
  const { factor = 1, unit = "" } = PANELS[panel];
  const isFilled = mark === "area" || mark === "band";
  return {
    type: "scatter",
    mode: "lines",
    meta: { label, colour, mark },
    name: literal([label, edge, isPlanned && "planned"].filter(Boolean).join(", ")),
    opacity: isPlanned ? 0.6 : 1,
    hovertemplate: `%{y} ${literal(unit)}`,
    x: points.map(([time]) => wallClock(time, offset)),
    y: points.map(([, value]) => (value === null ? null : value * factor * sign)),
    line: {
      color: colour,
      width: isFilled || isThinned ? 1 : 1.5,
      dash: { dash: "6px,3px", dot: "2px,2px" }[mark] ?? "solid",
      shape: column.instants || isThinned ? "linear" : "hv",
    },
    fill: mark === "area" ? "tozeroy" : mark === "band" && edge === "max" ? "tonexty" : "none",
    fillcolor: `${colour}33`,
    connectgaps: mark === "band",
  };
}
