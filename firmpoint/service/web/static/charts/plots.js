/** The charts that have no time axis: bars and lines, and the heat map. */

import { COLOURS, Canvas, axis, literal } from "./canvas.js";

const SERIES_COLOURS = ["blue", "orange", "green", "red", "purple", "sky", "ink"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "star", "triangle-down", "cross"];
const MAX_LABELLED_CELLS = 150;

/** Categories stand at 0, 1, 2..., so that two with one name, or a name like a date, keep their places. */
function categoryAxis(title, names) {
  const every = Math.ceil(names.length / 25);
  const tickvals = names.map((_, index) => index).filter((index) => index % every === 0);
  const ticktext = tickvals.map((index) => literal(names[index]));
  return axis(title, { tickvals, ticktext, ticks: "", showgrid: false, zeroline: false });
}

/**
 * `chart` is `{title, xTitle, yTitle, x, series}`, and may have `logarithmic` counts, `stairs` for lines, and
 * a `limit` along x with its `limitLabel`. A series is `{label, y}`, and may have a `mark` and a `colour`.
 */
export function drawPlot(element, chart) {
  const byName = chart.x.some((value) => typeof value === "string");
  const x = byName ? chart.x.map((_, index) => index) : chart.x;
  const layout = () => ({
    height: 300,
    margin: { l: 52, r: 12, t: chart.limit == null ? 8 : 22, b: 40 },
    xaxis: byName
      ? categoryAxis(chart.xTitle, chart.x)
      : axis(chart.xTitle, { showgrid: false, zeroline: false, tickangle: 0 }),
    yaxis: axis(chart.yTitle, chart.logarithmic ? { type: "log", dtick: 1, range: [-0.3, null] } : {}),
    shapes: chart.limit == null ? [] : [limitShape(chart.limit, chart.limitLabel)],
    hovermode: "x unified",
    hoverdistance: -1,
    bargap: byName ? 0.35 : 0.12,
  });
  const traces = () => chart.series.map((series, index) => plotTrace(x, series, index, chart.stairs));
  return new Canvas(element, chart.title, () => ({ traces: traces(), layout: layout() }));
}

function limitShape(x, text = "Limit") {
  const label = { text, textposition: "end", textangle: 0, xanchor: "center", yanchor: "bottom" };
  return {
    type: "line",
    x0: x,
    x1: x,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { width: 1.5, dash: "4px,3px" },
    label,
  };
}

function plotTrace(x, { label, y, mark = "solid", colour: colourName }, index, stairs) {
  const colour = COLOURS[colourName ?? SERIES_COLOURS[index % SERIES_COLOURS.length]];
  const shared = { x, y, name: literal(label), meta: { label, colour, mark } };
  if (mark === "bar") return { ...shared, type: "bar", marker: { color: colour } };
  return {
    ...shared,
    type: "scatter",
    mode: stairs || x.length > 40 ? "lines" : "lines+markers",
    line: { color: colour, width: 2, dash: mark, shape: stairs ? "hv" : "linear" },
    marker: { symbol: SYMBOLS[index % SYMBOLS.length], size: 7 },
  };
}

/** `chart` is `{title, xTitle, yTitle, zTitle, x, y, z, labels}`, with a row of `z` and `labels` for each `y`. */
export function drawHeatMap(element, chart) {
  const describe = (width) => {
    const hasRoom = chart.x.length * chart.y.length <= MAX_LABELLED_CELLS && width / chart.x.length > 90;
    const trace = {
      type: "heatmap",
      z: chart.z,
      text: chart.labels.map((row) => row.map(literal)),
      texttemplate: hasRoom ? "%{text}" : "",
      customdata: chart.y.map((y) => chart.x.map((x) => literal(`${x}, ${y}`))),
      hovertemplate: "%{customdata}: %{text}<extra></extra>",
      hoverongaps: false,
      colorscale: [
        [0, "#f6fafd"],
        [1, "#3d9bd3"],
      ],
      textfont: { color: COLOURS.ink },
      colorbar: { title: { text: literal(chart.zTitle), side: "right" }, thickness: 10, outlinewidth: 0 },
      xgap: 2,
      ygap: 2,
    };
    const height = Math.min(Math.max(110 + 40 * chart.y.length, 280), 560);
    const axes = { xaxis: categoryAxis(chart.xTitle, chart.x), yaxis: categoryAxis(chart.yTitle, chart.y) };
    return { traces: [trace], layout: { height, ...axes } };
  };
  return new Canvas(element, chart.title, describe);
}
