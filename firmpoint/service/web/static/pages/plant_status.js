/** A plant's status as the API reports it, and an operator's controls for its hold. */

import { call, now, path, send } from "../api.js";
import { button, h } from "../dom.js";
import { buildField } from "../forms/field.js";
import { form } from "../forms/form.js";
import { formSchema } from "../forms/schema.js";
import { megawatts } from "../summaries.js";
import { action, badge, confirmed, notice, openDialog } from "../widgets.js";
import { duration, moment } from "../words.js";

const STATUSES = {
  no_calls: ["neutral", "No calls yet"],
  refused: ["bad", "Calls refused"],
  silent: ["bad", "Gateway silent"],
  not_following: ["bad", "Not following"],
  held: ["info", "Held"],
  degraded: ["bad", "Degraded"],
  violation: ["bad", "Violation"],
  warning: ["warning", "Warning"],
  ok: ["good", "OK"],
};
const UNREMARKABLE = ["ok", "no_calls"];
// The latest decision shows the cause of any other status itself.
const EXPLAINED = ["refused", "silent", "not_following"];

export function statusBadges({ status, since, hold }) {
  const age =
    !UNREMARKABLE.includes(status) && h("span.caption", `for ${duration(now() - Date.parse(since))}`);
  return [badge(...STATUSES[status]), age, hold && status !== "held" && badge(...STATUSES.held)];
}

/** A link to each card whose plant needs a look, most urgent first. `cards` maps a plant's id to its card. */
export function needingAttention(cards) {
  const links = Object.keys(STATUSES)
    .filter((status) => !UNREMARKABLE.includes(status))
    .flatMap((status) => [...cards].filter(([, card]) => card.status === status))
    .map(([plantId, { status, element }]) =>
      button([plantId, " ", badge(...STATUSES[status])], () => element.scrollIntoView(), {
        class: "button small",
      }),
    );
  return cards.size > 1 && links.length > 0 && [h("strong", "Needs attention"), links];
}

export function statusNotices({ status, detail, hold }) {
  return [EXPLAINED.includes(status) && notice("bad", detail), hold && holdNotice(hold)];
}

function holdNotice({ battery_mw, until, note, caller, created_at }) {
  const end = until ? `until ${moment(until)}` : "until it is lifted";
  return notice(
    "info",
    h("strong", `Held at ${megawatts(battery_mw)} ${end}. `),
    `Set by ${caller} on ${moment(created_at)}`,
    note ? `: ${note}` : ".",
  );
}

/** The buttons that set and lift a hold. `onChange` is awaited after either. */
export function holdButtons(plantId, hold, onChange) {
  const route = path`plants/${plantId}/hold`;
  async function lift() {
    const consequence = "Its strategy takes over again from the gateway's next call.";
    if (!(await confirmed(`Lift the hold on ${plantId}?`, consequence, "Lift it"))) return;
    await send(route, { method: "DELETE" });
    await onChange();
  }
  return [
    action(hold ? "Change hold" : "Hold", () => askForHold(plantId, route).then(onChange)),
    hold && action("Lift hold", lift),
  ];
}

async function askForHold(plantId, route) {
  const { hold } = await call(path`plants/${plantId}/status`);
  const value = hold ?? { battery_mw: 0 };
  const field = buildField(formSchema("hold"), { name: "hold", value, required: true, bare: true });
  const save = async (json) => {
    await call(route, { method: "PUT", json });
    dialog.close();
  };
  const { dialog, closed } = openDialog(
    `Hold ${plantId}`,
    h("p", "From the gateway's next call, set points ask for this power, within the plant's limits."),
    h(
      "p.caption",
      "This is no emergency stop: the battery still moves to keep a grid limit or a commitment.",
    ),
    form(
      field,
      "Hold the plant",
      save,
      button("Cancel", () => dialog.close(), { class: "button" }),
    ),
  );
  await closed;
}
