/** How a file was read: its span, its figures, what was assumed, and its values over time. */

import { call, path } from "./api.js";
import { Timeline } from "./charts/timeline.js";
import { MINUTE, offsetIn, zoneName } from "./clock.js";
import { fill, h } from "./dom.js";
import { buildField } from "./forms/field.js";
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
  const time = (value) => `${moment(value, { offset })} ${zoneName(offset)}`;
  const chart = h("div.chart");
  const failure = h("div.outcome");
  const firstReading = h("p.help", { hidden: true });
  let timeline;

  async function draw(asOf) {
    const query = { as_of: asOf };
    const { values } = await call(path`series/${series.series_id}/values`, { query, signal: null });
    const shown = { title: series.name, offset, scale, columns: { value: { start, step, values } } };
    if (timeline) timeline.update(shown);
    else timeline = new Timeline(fill(chart), shown);
    if (series.read_as && !series.issues) showFirstReading(series.read_as.first_reading, values);
  }

  function showFirstReading({ place, time: written, value }, values) {
    const index = values.findIndex((each) => each !== null);
    const amount = [number(values[index]), series.read_as.converted_to?.replace("_", " ")].join(" ").trim();
    const first = `${amount} for the step from ${time(start + index * step)}`;
    const cells = [h("code", value), " at ", h("code", written)];
    fill(firstReading, `The first reading, on ${place}, is `, cells, `. The series begins with ${first}.`);
    firstReading.hidden = false;
  }

  function redraw(asOf) {
    fill(failure);
    draw(asOf).catch((error) => fill(failure, notice("bad", error.message)));
  }

  if (series.count > MAX_STEPS_DRAWN_UNASKED) fill(chart, action("Draw the chart", () => draw()));
  else redraw();

  const span = [
    ["From", time(start)],
    ["To", time(start + series.count * step)],
    ["Step", `${number(series.step_minutes)} min`],
    series.read_as && ["Times from", series.read_as.time_columns.join(", ")],
    series.issues && ["First issue", time(Date.parse(series.issues.first_issued_at))],
    series.issues && ["Last issue", time(Date.parse(series.issues.last_issued_at))],
  ];
  const values = [
    ["Steps", `${number(series.count)}, ${series.missing ? number(series.missing) : "none"} missing`],
    ["Mean", number(series.mean)],
    ["Range", `${number(series.min)} to ${number(series.max)}`],
    series.read_as?.column && ["Values from", series.read_as.column],
    series.issues && ["Issues", number(series.issues.count)],
  ];
  const notes =
    series.notes.length > 0 &&
    h(
      "ul.notes",
      series.notes.map((note) => h("li", prose(note))),
    );
  const figures = h("div.halves", facts("", span), facts("", values));
  return [figures, firstReading, notes, series.issues && asOfField(series, redraw), failure, chart];
}

/** A time at which to show a forecast as it then stood. */
function asOfField(series, redraw) {
  const description = "Left blank, the chart has the last value issued for each step, as do the figures.";
  const field = buildField(
    { format: "date-time", description },
    { name: "as_of", title: "The forecast as it stood at", catalogue: { series: [series], builderFor() {} } },
  );
  return h("div.as-of", { onchange: () => redraw(field.read()) }, field.element);
}
