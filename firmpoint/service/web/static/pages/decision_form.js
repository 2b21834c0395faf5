/** Ask for a decision by hand, to see what a plant would be told. */

import { call, path, queryText } from "../api.js";
import { Catalogue } from "../forms/catalogue.js";
import { buildField } from "../forms/field.js";
import { form } from "../forms/form.js";
import { formSchema } from "../forms/schema.js";
import { card, linkButton, page } from "../widgets.js";
import { KINDS } from "./decision.js";
import { USUAL_PLANT } from "./plant_form.js";

const PURPOSE = "The answer is kept in the history, but under no plant's name: no gateway or status sees it.";

export async function decisionFormPage({ query }) {
  const from = query.get("from");
  const earlier = from && (await call(path`decisions/${from}`));
  const kind = [query.get("kind"), earlier?.kind, "setpoint"].find((each) => Object.hasOwn(KINDS, each));
  const catalogue = await Catalogue.load({ withSeries: false });
  const value = earlier?.request ?? {
    plant: catalogue.plants.length ? undefined : USUAL_PLANT,
    step_minutes: 5,
    strategy: { kind: "arbitrage" },
  };
  const field = buildField(formSchema(kind), { name: kind, value, required: true, bare: true, catalogue });

  /** A stored plant is sent as a copy. By its id, the call would pass for its gateway's. */
  async function decide({ plant_id, ...request }) {
    const plant = plant_id ? (await call(path`plants/${plant_id}`)).plant : request.plant;
    const { decision_id } = await call(kind, { method: "POST", json: { ...request, plant } });
    location.hash = `#/decisions/${decision_id}`;
  }

  const otherKinds = Object.keys(KINDS)
    .filter((each) => each !== kind)
    .map((each) => linkButton(KINDS[each].name, `#/decisions/new${queryText({ kind: each, from })}`));
  return page(
    `New ${KINDS[kind].name.toLowerCase()}`,
    PURPOSE,
    otherKinds,
    card(null, form(field, "Decide", decide, linkButton("Cancel", "#/decisions"))),
  );
}
