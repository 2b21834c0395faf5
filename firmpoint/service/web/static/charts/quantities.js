/** How each quantity is drawn over time, wherever it appears. Later ones lie on top. A `sign` of −1 draws it below zero. */

import { COLOURS } from "./canvas.js";

export const PANELS = {
  price: { name: "Price", unit: "per MWh", share: 2 },
  wind: { name: "Wind speed", unit: "m/s", share: 3 },
  power: { name: "Power", unit: "MW", share: 3.2 },
  reserve: { name: "Reserve", unit: "MW", share: 2 },
  soc: {
    name: "SOC",
    unit: "%",
    share: 1.8,
    factor: 100,
    axis: { range: [-3, 103], tickvals: [0, 50, 100] },
  },
  gain: { name: "Gain", unit: "currency", share: 2 },
  value: { name: "MW, per MWh or m/s", share: 3 },
};

export const QUANTITIES = {
  price_per_mwh: { panel: "price", label: "Price", colour: COLOURS.red },
  import_price_per_mwh: { panel: "price", label: "Import price", colour: COLOURS.purple, mark: "dot" },
  tariff_import_price_per_mwh: { panel: "price", label: "Tariff, imports", colour: COLOURS.orange },
  tariff_price_per_mwh: { panel: "price", label: "Tariff, exports", colour: COLOURS.orange, mark: "dot" },
  wind_speed_m_per_s: { panel: "wind", label: "Wind speed", colour: COLOURS.green },
  window_min_mw: {
    panel: "power",
    label: "Capability window",
    colour: COLOURS.orange,
    mark: "band",
    edge: "min",
  },
  window_max_mw: {
    panel: "power",
    label: "Capability window",
    colour: COLOURS.orange,
    mark: "band",
    edge: "max",
  },
  generation_lower_mw: {
    panel: "power",
    label: "Generation",
    colour: COLOURS.green,
    mark: "band",
    edge: "min",
  },
  generation_upper_mw: {
    panel: "power",
    label: "Generation",
    colour: COLOURS.green,
    mark: "band",
    edge: "max",
  },
  battery_mw: { panel: "power", label: "Battery (+ discharges)", colour: COLOURS.blue, mark: "area" },
  curtailment_mw: { panel: "power", label: "Curtailment", colour: COLOURS.grey, mark: "area" },
  generation_mw: { panel: "power", label: "Generation", colour: COLOURS.green },
  load_mw: { panel: "power", label: "Load", colour: COLOURS.purple },
  feeder_mw: { panel: "power", label: "Feeder", colour: COLOURS.ink },
  grid_mw: { panel: "power", label: "Grid (+ exports)", colour: COLOURS.ink },
  export_limit_mw: { panel: "power", label: "Export limit", colour: COLOURS.red, mark: "dot" },
  import_limit_mw: { panel: "power", label: "Import limit", colour: COLOURS.red, mark: "dash", sign: -1 },
  available_discharge_mw: {
    panel: "power",
    label: "Available power",
    colour: COLOURS.blue,
    mark: "dot",
    edge: "discharge",
  },
  available_charge_mw: {
    panel: "power",
    label: "Available power",
    colour: COLOURS.blue,
    mark: "dot",
    edge: "charge",
    sign: -1,
  },
  position_mw: { panel: "power", label: "Position (+ sold)", colour: COLOURS.sky, mark: "dash" },
  feeder_rating_mw: { panel: "power", label: "Feeder rating", colour: COLOURS.red, mark: "dash" },
  recommended_mw: { panel: "power", label: "Recommended", colour: COLOURS.ink, mark: "dash" },
  target_mw: { panel: "power", label: "Target", colour: COLOURS.orange, mark: "dash" },
  min_soc: { panel: "soc", label: "SOC limits", colour: COLOURS.grey, mark: "dash", edge: "floor" },
  max_soc: { panel: "soc", label: "SOC limits", colour: COLOURS.grey, mark: "dash", edge: "ceiling" },
  soc: { panel: "soc", label: "State of charge", colour: COLOURS.blue },
  battery_gain: { panel: "gain", label: "Gain from the battery so far", colour: COLOURS.blue },
  value: { panel: "value", label: "Value", colour: COLOURS.blue },
};

const RESERVE_COLOURS = [COLOURS.sky, COLOURS.orange, COLOURS.green, COLOURS.purple];

/** The columns that can be drawn, each with its style. A reserve's is named `reserve_NAME_mw` or `committed_NAME_mw`. */
export function styled(columns) {
  const known = Object.entries(QUANTITIES).map(([name, style]) => ({
    mark: "solid",
    ...style,
    column: columns[name],
  }));
  const reserves = Object.keys(columns)
    .filter((name) => /^reserve_.+_mw$/s.test(name))
    .map((name, index) => ({
      panel: "reserve",
      label: `Reserve ${name.slice("reserve_".length, -"_mw".length)}`,
      colour: RESERVE_COLOURS[index % RESERVE_COLOURS.length],
      mark: index < RESERVE_COLOURS.length ? "solid" : "dot",
      column: columns[name],
    }));
  const commitments = Object.keys(columns)
    .filter((name) => /^committed_.+_mw$/s.test(name))
    .map((name) => ({
      panel: "reserve",
      label: "Committed",
      edge: name.slice("committed_".length, -"_mw".length),
      colour: COLOURS.ink,
      mark: "dot",
      column: columns[name],
    }));
  return [...known, ...reserves, ...commitments].filter(({ column }) =>
    column?.values.some((value) => value !== null),
  );
}
