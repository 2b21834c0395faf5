import { call, path } from "../api.js";
import { h } from "../dom.js";
import { Catalogue } from "../forms/catalogue.js";
import { buildField } from "../forms/field.js";
import { form } from "../forms/form.js";
import { layoutOf } from "../forms/layouts.js";
import { formSchema, kindOf, optionOfKind } from "../forms/schema.js";
import { card, linkButton, page } from "../widgets.js";
import { label } from "../words.js";
import { FAMILIES } from "./jobs.js";
import { USUAL_PLANT } from "./plant_form.js";

const USUAL_BAND = { min_soc: 0.1, max_soc: 0.9 };
const QUESTIONS = {
  sizing: "How much power and capacity does it take to steady a farm's output?",
  unit_sizing: "How large must several units be, if each is to be cycled in full?",
  sweep: "Which size, target or parameter does best? Replay every combination.",
  economics: "What is a battery worth over its life, and when has it paid for itself?",
  deferral: "For how many years can a battery put off a feeder's upgrade?",
};

export async function jobFormPage({ family, query }) {
  const earlier = query.has("from") ? await call(path`${family}/${query.get("from")}/request`) : null;
  const isReplay = family === "replays";
  const schema = isReplay
    ? formSchema("replay")
    : optionOfKind(formSchema("study"), earlier?.kind ?? query.get("kind"));
  if (!schema) return studyKindsPage();

  const catalogue = await Catalogue.load({ withReplays: "replay_id" in schema.properties });
  const value = earlier ? { vary: {}, ...earlier } : startingValue(kindOf(schema), query, catalogue);
  const layout = { shown: ["name", ...layoutOf(schema).shown] };
  const field = buildField(schema, { name: family, value, required: true, bare: true, catalogue, layout });

  async function run(json) {
    const job = await call(family, { method: "POST", json });
    location.hash = `#/${family}/${job.id}`;
  }

  const title = isReplay ? "New replay" : `New study: ${label(kindOf(schema)).toLowerCase()}`;
  const subtitle = isReplay ? FAMILIES.replays.purpose : (QUESTIONS[kindOf(schema)] ?? schema.description);
  return page(
    title,
    subtitle,
    null,
    card(null, form(field, "Run", run, linkButton("Cancel", `#/${family}`))),
  );
}

/** A replay's query may name its series, such as `price_per_mwh=ID`. */
function startingValue(kind, query, { plants }) {
  const plant = plants.length ? {} : { plant: USUAL_PLANT };
  const actuals = Object.fromEntries(
    [...query].filter(([name]) => name !== "kind").map(([name, series_id]) => [name, { series_id }]),
  );
  const strategy = { kind: actuals.load_mw ? "peak_shave" : actuals.generation_mw ? "firm" : "arbitrage" };
  const replay = { ...plant, actuals, strategy };
  const studies = {
    sizing: { ...USUAL_BAND, interval_minutes: 30 },
    unit_sizing: USUAL_BAND,
    sweep: { replay, maximize: "battery_gain" },
    economics: { years: 20, discount_rate: 0.07 },
    deferral: { ...plant, discount_rate: 0.07 },
  };
  return kind ? studies[kind] : replay;
}

function studyKindsPage() {
  const choices = formSchema("study").options.map((schema) => {
    const kind = kindOf(schema);
    return h(
      "a.card.choice",
      { href: `#/studies/new?kind=${kind}` },
      h("h2", label(kind)),
      h("p", QUESTIONS[kind] ?? schema.description),
    );
  });
  return page("New study", "What would you like to find out?", null, h("div.choice-cards", choices));
}
