/** How a file was read: its span, its figures, what was assumed, and its values over time. */

import { call, path } from "./api.js";
import { Timeline } from "./charts/timeline.js";
import { MINUTE, offsetIn, zoneName } from "./clock.js";
import { fill, h } from "./dom.js";
import { prose } from "./forms/prose.js";
import { action, facts, notice } from "./widgets.js";
import { moment, number } from "./words.js";

const MAX_STEPS_DRAWN_UNASKED = 1_000_000;

export function seriesView(series, scale = 1) {
  const [start, step, offset] = [
    Date.parse(series.start),
    series.step_minutes * MINUTE,
    offsetIn(series.start),
  ];
  const chart = h("div.chart");
  async function draw() {
    const { values } = await call(path`series/${series.series_id}/values`, { signal: null });
    new Timeline(chart, { title: series.name, offset, scale, columns: { value: { start, step, values } } });
  }
  if (series.count > MAX_STEPS_DRAWN_UNASKED) fill(chart, action("Draw the chart", draw));
  else draw().catch((error) => fill(chart, notice("bad", error.message)));

  const time = (value) => `${moment(value, { offset })} ${zoneName(offset)}`;
  const span = [
    ["From", time(start)],
    ["To", time(start + series.count * step)],
    ["Step", `${number(series.step_minutes)} min`],
  ];
  const values = [
    ["Steps", `${number(series.count)}, ${series.missing ? number(series.missing) : "none"} missing`],
    ["Mean", number(series.mean)],
    ["Range", `${number(series.min)} to ${number(series.max)}`],
  ];
  const notes =
    series.notes.length > 0 &&
    h(
      "ul.notes",
      series.notes.map((note) => h("li", prose(note))),
    );
  return [h("div.halves", facts("", span), facts("", values)), notes, chart];
}
