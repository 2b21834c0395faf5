import { listAll, queryText } from "../api.js";
import { fill, h } from "../dom.js";
import { labelled, select } from "../forms/frame.js";
import { session } from "../session.js";
import { batteryAction, decisionBadge, megawatts, offerText, windowText } from "../summaries.js";
import { pagedTable } from "../table.js";
import { empty, keepFresh, linkButton, notice, page } from "../widgets.js";
import { ABSENT, label, localZone, moment, quantity } from "../words.js";

const REFRESH_SECONDS = 10;
const COLUMNS = [
  {
    heading: "Time",
    class: "when",
    cell: ({ decision_id, created_at }) =>
      h("a", { href: `#/decisions/${decision_id}` }, moment(created_at, { seconds: true })),
  },
  {
    heading: "Plant",
    cell: ({ plant_id, summary }) => [plant_id ?? ABSENT, h("div.caption", label(summary.strategy))],
  },
  { heading: "Answer", class: "when", cell: answer },
  {
    heading: "SOC",
    class: "number roomy",
    cell: ({ summary }) => quantity("soc", Math.round(1000 * summary.soc) / 1000),
  },
  { heading: "Reason", class: "roomy reason", cell: ({ summary }) => h("div.clipped", summary.reason) },
  { heading: "Status", cell: decisionBadge },
];

function answer({ kind, summary }) {
  if (kind === "capability") return [windowText(summary), h("div.caption", "Window")];
  if (kind === "offer") return [offerText(summary), h("div.caption", "Offer")];
  return [megawatts(Math.abs(summary.battery_mw)), h("div.caption", batteryAction(summary.battery_mw))];
}

export async function decisionsPage({ query, signal }) {
  const plants = (await listAll("plants")).map(({ plant_id }) => [plant_id, plant_id]);
  const menu = (name, options) => select([["", "All"], ...options], query.get(name));
  const time = (name) => h("input", { type: "datetime-local", value: query.get(name) });
  const filters = {
    plant_id: menu("plant_id", plants),
    kind: menu("kind", [
      ["setpoint", "Set points"],
      ["offer", "Offers"],
      ["capability", "Capability windows"],
    ]),
    status: menu("status", [
      ["ok", "Solved"],
      ["degraded", "Degraded"],
    ]),
    since: time("since"),
    until: time("until"),
  };
  const results = h("div.stack");
  let [table, searches] = [null, 0];

  async function search() {
    const number = ++searches;
    const given = Object.fromEntries(
      Object.entries(filters).map(([name, { value }]) => [name, value || null]),
    );
    const [since, until] = [given.since, given.until].map(
      (text) => text && (new Date(text).toJSON() ?? text),
    );
    const whenEmpty = Object.values(given).some(Boolean)
      ? empty("No decision matches", "Widen the filters to see more.")
      : empty(
          "No decisions yet",
          "Every set point, capability window and offer that a gateway asks for is kept here.",
        );
    const found = await pagedTable({
      route: "decisions",
      query: { ...given, since, until },
      idOf: (each) => each.decision_id,
      columns: COLUMNS,
      whenEmpty,
    });
    if (number !== searches || signal.aborted) return;
    history.replaceState(null, "", `#/decisions${queryText(given)}`);
    fill(results, (table = found).element);
  }

  const onchange = () => search().catch((error) => fill(results, notice("bad", error.message)));
  const fields = Object.entries(filters).map(([name, control]) => labelled(control, {}, { name }));
  await search();
  const subtitle = `Every answer as it was given, newest first. Times are in ${localZone()}.`;
  const status = keepFresh(
    () => REFRESH_SECONDS,
    signal,
    () => table.refresh(),
  );
  return page(
    "Decisions",
    subtitle,
    session.mayDescribePlants && linkButton("New decision", "#/decisions/new", "button primary"),
    status,
    h("div.filters", { role: "search", onchange }, fields),
    results,
  );
}
