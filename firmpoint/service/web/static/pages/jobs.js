import { queryText } from "../api.js";
import { button, h } from "../dom.js";
import { session } from "../session.js";
import { isUnfinished, jobBadge, jobKind, jobName } from "../summaries.js";
import { pagedTable } from "../table.js";
import { empty, keepFresh, linkButton, page } from "../widgets.js";
import { ABSENT, duration, label, localZone, moment, quantity } from "../words.js";

const REFRESH_SECONDS = { busy: 1.5, idle: 10 };
export const FAMILIES = {
  replays: {
    noun: "replay",
    title: "Replays",
    purpose: "What a strategy would have done with your own data.",
  },
  studies: { noun: "study", title: "Studies", purpose: "Which battery to buy, and whether it pays." },
};
const REPLAY_COLUMNS = [
  {
    heading: "Period",
    class: "when roomy",
    cell: ({ result }) => (result ? duration(Date.parse(result.end) - Date.parse(result.start)) : ABSENT),
  },
  { heading: "Outcome", cell: outcome },
];

function outcome({ result }) {
  if (!result) return ABSENT;
  const names = ["target_met_fraction", "battery_gain", "ramp_compliance", "peak_import_mw"];
  const name = names.find((each) => result[each] !== null);
  return [
    quantity(name, result[name]),
    h("div.caption", label(name), result.looked_ahead && ", with foresight"),
  ];
}

export async function jobsPage({ family, signal }) {
  const { noun, title, purpose } = FAMILIES[family];
  const chosen = new Set();
  const compare = button(
    "Compare",
    () => (location.hash = `#/${family}/compare${queryText({ id: [...chosen] })}`),
    {
      class: "button",
      disabled: true,
      title: "Tick two or more to compare them",
    },
  );

  function tickBox(job) {
    const onchange = ({ target }) => {
      if (target.checked) chosen.add(job.id);
      else chosen.delete(job.id);
      compare.disabled = chosen.size < 2;
    };
    return h("input", {
      type: "checkbox",
      "aria-label": `Compare ${jobName(job)}`,
      disabled: job.status !== "succeeded",
      onchange,
    });
  }

  const columns = [
    { heading: h("span.unseen", "Compare"), class: "tick", cell: tickBox },
    {
      heading: label(noun),
      cell: (job) => [
        h("a", { href: `#/${family}/${job.id}` }, jobName(job)),
        job.name && h("div.caption", jobKind(job)),
      ],
    },
    ...(family === "replays" ? REPLAY_COLUMNS : []),
    { heading: "Status", cell: jobBadge },
    {
      heading: "Submitted",
      class: "when roomy",
      cell: (job) => [moment(job.created_at), h("div.caption", `by ${job.caller}`)],
    },
  ];
  const create = () =>
    session.may("operator") && linkButton(`New ${noun}`, `#/${family}/new`, "button primary");
  const whenEmpty = empty(`No ${family} yet`, purpose, create());
  const table = await pagedTable({ route: family, idOf: (job) => job.id, columns, whenEmpty });
  const actions = h("div.actions", { hidden: !table.items().length }, compare, create());
  const seconds = () => REFRESH_SECONDS[table.items().some(isUnfinished) ? "busy" : "idle"];
  const status = keepFresh(seconds, signal, async () => {
    await table.refresh();
    actions.hidden = !table.items().length;
  });
  return page(title, `${purpose} Times are in ${localZone()}.`, actions, status, table.element);
}
