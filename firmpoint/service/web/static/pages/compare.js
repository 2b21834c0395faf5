/** Finished runs side by side: what they found, and how their requests differ. */

import { call, listAll, path } from "../api.js";
import { drawPlot } from "../charts/plots.js";
import { h } from "../dom.js";
import { jobName, pathLabel } from "../summaries.js";
import { scrolling } from "../table.js";
import { card, empty, linkButton, notice, page } from "../widgets.js";
import { ABSENT, describe, label, leaves, term } from "../words.js";

const LEADING = [
  "battery_gain",
  "capture_ratio",
  "target_met_fraction",
  "ramp_compliance",
  "net_present_value",
  "capacity_mwh",
  "years_deferred",
  "equivalent_full_cycles",
];
const MAX_CHARTS = 2;

export async function comparePage({ family, query }) {
  const [names, ...runs] = await Promise.all([
    seriesNames(),
    ...query.getAll("id").map((id) => loadRun(family, id)),
  ]);
  const back = linkButton(`Back to the ${family}`, `#/${family}`);
  if (runs.length < 2)
    return page("Compare", null, null, empty("Too few to compare", "Tick two or more in the list.", back));

  const headings = runs.map(({ job }, index) => [
    h("div", `Run ${index + 1}`),
    h("a", { href: `#/${family}/${job.id}` }, jobName(job)),
  ]);
  const results = runs.map((run) => run.results);
  const measures = [...new Set([...LEADING, ...pathsIn(results)])].filter((each) =>
    results.some((values) => values.has(each)),
  );
  const settings = runs.map((run) => run.settings);
  const differing = pathsIn(settings).filter((each) => differs(settings, each));
  const text = (each, value) => (each.endsWith("series_id") && names.get(value)) || describe(each, value);
  return page(
    `Compare ${runs.length} ${family}`,
    "Money is in the currency of the prices and costs given.",
    back,
    (differs(results, "start") || differs(results, "end")) &&
      notice("warning", "These runs cover different periods, so their totals are not alike."),
    h(
      "div.charts",
      measures
        .filter((each) => LEADING.includes(each))
        .slice(0, MAX_CHARTS)
        .map((each) => barChart(each, runs)),
    ),
    differing.length
      ? table("What differs in the requests", headings, differing, settings, pathLabel, text)
      : notice("neutral", "The requests are the same."),
    table("Results", headings, measures, results, label, describe),
  );
}

async function seriesNames() {
  return new Map((await listAll("series")).map((series) => [series.series_id, series.name]));
}

/** A run's figures and request. A sweep gives its best variant, and a stored plant the version that was run. */
async function loadRun(family, id) {
  const [job, request] = await Promise.all([
    call(path`${family}/${id}`),
    call(path`${family}/${id}/request`),
  ]);
  const about = request.replay ?? request;
  if (about.plant_id)
    about.plant = (
      await call(path`plants/${about.plant_id}`, { query: { version: job.plant_version } })
    ).plant;
  const { best } = job.result ?? {};
  const found = best ? { ...best, ...best.result, index: null, result: null } : job.result;
  const results = leaves(found).filter(
    ([each, value]) => !Array.isArray(value) && !/^(kind|hardest_period)/.test(each),
  );
  const settings = leaves(request).filter(([each]) => each !== "name");
  return { job, settings: new Map(settings), results: new Map(results) };
}

const pathsIn = (maps) => [...new Set(maps.flatMap((values) => [...values.keys()]))];
const differs = (maps, each) => new Set(maps.map((values) => JSON.stringify(values.get(each)))).size > 1;

function table(title, headings, paths, maps, nameOf, textOf) {
  const head = h(
    "tr",
    h("td"),
    headings.map((parts) =>
      h(
        "th",
        { scope: "col" },
        parts.map((part) => part.cloneNode(true)),
      ),
    ),
  );
  const cells = (each) =>
    maps.map((values) => h("td", values.has(each) ? textOf(each, values.get(each)) : ABSENT));
  const rows = paths.map((each) => h("tr", h("th", { scope: "row" }, nameOf(each)), cells(each)));
  return card(title, scrolling(title, h("table.numbers.alike", h("thead", head), h("tbody", rows))));
}

function barChart(measure, runs) {
  const { label: title, unit } = term(measure);
  const y = runs.map(({ results }) =>
    results.has(measure) ? results.get(measure) * (unit === "%" ? 100 : 1) : null,
  );
  const element = h("div.chart");
  const x = runs.map(({ job }, index) => `${index + 1}: ${job.name ?? label(job.strategy ?? job.kind)}`);
  drawPlot(element, {
    title,
    xTitle: "Run",
    yTitle: `${title} (${unit || "count"})`,
    x,
    series: [{ label: title, y, mark: "bar" }],
  });
  return card(title, element);
}
