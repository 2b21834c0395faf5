/**
 * Which fields of a model stand in the open, in order. Required ones always do, and the rest are folded under
 * `more`. An entry with `either` is a choice of one field. `also` names fields that matter only for some values.
 * A `description` replaces the model's own. A model that means something even when it is blank has a `switch`,
 * which labels the box that sends it. A model that is not here gets the default of `layoutOf`.
 */

import { leaves } from "../words.js";
import { forms, kindOf, optionOfKind, resolve } from "./schema.js";

const PLANT = { plant_id: "A stored plant", plant: "Describe one" };
const DECISION = [{ title: "Plant", either: PLANT }, "state", "forecast", "step_minutes"];
const PERIOD = ["start", "end", "months", "days"];

function gapsIfAny(value, { series }) {
  const ids = leaves(value).map(([, leaf]) => leaf);
  return series.some((each) => each.missing && ids.includes(each.series_id)) ? ["gaps"] : [];
}

function targetIfNeeded(value) {
  const strategy = optionOfKind(resolve(forms.$defs.ReplayRequest.properties.strategy), value.strategy?.kind);
  return strategy?.needs.includes("target_mw") && !value.actuals?.target_mw ? ["target"] : [];
}

const LAYOUTS = {
  Plant: { shown: ["battery", "generator", "grid"], more: "Tariff, time zone and shared inverter" },
  EnergyRate: { shown: ["import_price_per_mwh", "export_price_per_mwh", ...PERIOD] },
  DemandCharge: { shown: ["name", "price_per_mw", ...PERIOD] },
  Actuals: {
    shown: ["price_per_mwh", "generation_mw", "load_mw"],
    more: "Outages, limits, commitments and more inputs",
    description: "What really happened. One is often enough.",
  },
  Battery: { shown: [], more: "Wear, cycle limit, auxiliary load, tapers and more" },
  Forecasters: {
    shown: ["price_per_mwh", "generation_mw", "load_mw"],
    omitted: ["target_mw", "export_limit_mw"],
    more: "More forecasters",
  },
  State: { shown: [], more: "Deratings, cycles, peaks and more" },
  Forecast: {
    shown: ["price_per_mwh", "generation_mw", "load_mw", "target_mw"],
    more: "Outages, limits, commitments and more inputs",
    description: "One value for each step. A column from a spreadsheet can be pasted.",
  },
  CapabilityForecast: {
    shown: ["generation_lower_mw", "generation_upper_mw", "load_mw"],
    more: "Wind speed, limits and commitments",
  },
  SetpointRequest: { shown: [...DECISION, "strategy"], more: "Start, hold and other options" },
  OfferRequest: {
    shown: [...DECISION, "strategy", "max_segments", "band_prices_per_mwh"],
    more: "Start, hold and other options",
  },
  CapabilityRequest: { shown: [...DECISION, "method"], more: "Start, reserves and other options" },
  OfferFormat: {
    shown: ["max_segments", "band_prices_per_mwh"],
    switch: "Bid before each price is known, and be dispatched by the price that comes",
  },
  ReadOptions: { shown: [], more: "Reading options" },
  ReplayRequest: {
    shown: ["actuals", { title: "Plant", either: PLANT }, "strategy"],
    also: (value, catalogue) => [
      ...targetIfNeeded(value),
      ...gapsIfAny(value, catalogue),
      ...(value.strategy?.kind === "arbitrage" ? ["offer"] : []),
    ],
    more: "Period, forecasts and other replay options",
  },
  SizingRequest: { shown: ["generation_mw", "interval_minutes", "rule"], also: gapsIfAny },
  UnitSizingRequest: {
    shown: [
      "min_soc",
      "max_soc",
      "unit_counts",
      { title: "Swing", either: { swing_mwh: "An amount", battery_mw: "From a series" } },
    ],
    also: gapsIfAny,
  },
  DeferralRequest: {
    shown: [
      "load_mw",
      "feeder_rating_mw",
      "growth_rate",
      "upgrade_cost",
      "discount_rate",
      { title: "Plant", either: PLANT },
    ],
    also: gapsIfAny,
  },
  SweepRequest: {
    shown: [
      "replay",
      "vary",
      {
        title: "The best variant",
        either: { maximize: "Highest", minimize: "Lowest", costs: "Best value for its cost" },
      },
    ],
    more: "Values that change together",
  },
  SweepCosts: { shown: ["cost_per_mwh", "cost_per_mw"] },
  EconomicsRequest: {
    shown: [
      "years",
      "discount_rate",
      "escalation_rate",
      "annual_upkeep",
      {
        title: "Benefit",
        either: { replay_id: "From a replay", annual_benefit: "An amount", replay: "From a new replay" },
      },
      { title: "Capital", either: { capital_cost: "An amount", costs: "From unit costs" } },
    ],
    also: (value) => (value.costs && value.annual_benefit !== undefined ? ["battery"] : []),
  },
};

/** By default a model shows its required fields, and all of them if it is no kind and requires none. */
export function layoutOf(schema) {
  const isPlain = !kindOf(schema) && !schema.required?.length;
  return LAYOUTS[schema.model] ?? { shown: isPlain ? Object.keys(schema.properties) : [] };
}

/** By default a list's row shows all its fields. */
export function rowLayoutOf(schema) {
  return LAYOUTS[schema.model] ?? { shown: Object.keys(schema.properties ?? {}) };
}
