import { call, path, queryText, send } from "../api.js";
import { h } from "../dom.js";
import { seriesView } from "../series_view.js";
import { session } from "../session.js";
import { seriesSpan } from "../summaries.js";
import { pagedTable } from "../table.js";
import { filePicker, takeDrops, uploadSeries } from "../upload.js";
import { action, card, confirmed, empty, linkButton, page } from "../widgets.js";
import { label, localZone, moment, number } from "../words.js";

const USES = ["price_per_mwh", "generation_mw", "load_mw"];
const COLUMNS = [
  { heading: "Name", cell: ({ series_id, name }) => h("a", { href: `#/series/${series_id}` }, name) },
  { heading: "Span", cell: seriesSpan },
  ...["min", "mean", "max"].map((name) => ({
    heading: label(name),
    class: "number roomy",
    cell: (series) => number(series[name]),
  })),
  { heading: "Uploaded", class: "when roomy", cell: ({ created_at }) => moment(created_at) },
];

export async function seriesPage() {
  const mayUpload = session.may("operator");
  const whenEmpty = mayUpload
    ? h("div", { class: "nothing" })
    : empty("No series yet", "An operator can upload files here.");
  const table = await pagedTable({
    route: "series",
    idOf: (series) => series.series_id,
    columns: COLUMNS,
    whenEmpty,
  });
  const upload = (file) => uploadSeries(file, "Keep it").then(table.refresh);
  const zone = h(
    "section.card.empty.drop-zone",
    h("h2", "Drop a file here"),
    h(
      "p",
      "CSV, Excel, Parquet or NEM12, plain or zipped, just as it was downloaded. You will be asked about whatever it leaves open.",
    ),
    h("div.actions", filePicker("Choose a file", upload, "button primary")),
  );
  takeDrops(zone, upload);
  const subtitle = `Prices, generation and load for replays and studies. Upload times are in ${localZone()}.`;
  return page("Series", subtitle, null, mayUpload && zone, table.element);
}

export async function oneSeriesPage({ id }) {
  const series = await call(path`series/${id}`);
  async function remove() {
    if (
      !(await confirmed(
        `Delete ${series.name}?`,
        "Finished runs keep their results, but cannot be run again.",
        "Delete",
      ))
    )
      return;
    await send(path`series/${id}`, { method: "DELETE" });
    location.hash = "#/series";
  }
  const uses = USES.map((name) =>
    linkButton(`Replay as ${label(name).toLowerCase()}`, `#/replays/new${queryText({ [name]: id })}`),
  );
  const actions = session.may("operator") && [!series.issues && uses, action("Delete", remove)];
  return page(series.name, seriesSpan(series), actions, card("How it was read", seriesView(series)));
}
