/** An offer, as a curve over the price that clears and as a table. */

import { drawPlot } from "../charts/plots.js";
import { h } from "../dom.js";
import { megawatts } from "../summaries.js";
import { plainTable } from "../table.js";
import { card } from "../widgets.js";
import { label, number } from "../words.js";

const POWERS = ["battery_mw", "curtailment_mw", "grid_mw"];

export function offerCard({ request, response: { offer } }) {
  return card("Offer", curve(offer, request.forecast.price_per_mwh[0]), table(offer));
}

/** The first and last segments have no end, so they are drawn a little past the prices that matter. */
function curve(offer, forecastPrice) {
  const edges = offer.slice(1).map((segment) => segment.from_price_per_mwh);
  const [lowest, highest] = [Math.min(...edges, forecastPrice), Math.max(...edges, forecastPrice)];
  const margin = Math.max((highest - lowest) / 5, 10);
  const line = (name, text, mark) => ({
    label: text,
    mark,
    y: [...offer, offer.at(-1)].map((segment) => segment[name]),
  });
  const differs = offer.some((segment) => segment.grid_mw !== segment.battery_mw);
  const element = h("div.chart");
  drawPlot(element, {
    title: "power by clearing price",
    xTitle: "Clearing price (per MWh)",
    yTitle: "Power (MW)",
    x: [lowest - margin, ...edges, highest + margin],
    series: [
      line("grid_mw", "Grid (+ exports)", "solid"),
      ...(differs ? [line("battery_mw", "Battery (+ discharges)", "dash")] : []),
    ],
    stairs: true,
    limit: forecastPrice,
    limitLabel: "Forecast",
  });
  return element;
}

function table(offer) {
  const reserves = Object.keys(offer[0].reserves_mw ?? {});
  const headings = [
    "From price (per MWh)",
    ...POWERS.map(label),
    ...reserves.map((name) => `Reserve ${name}`),
  ];
  const rows = offer.map((segment) => [
    segment.from_price_per_mwh === null ? "Any" : number(segment.from_price_per_mwh),
    ...POWERS.map((name) => megawatts(segment[name])),
    ...reserves.map((name) => megawatts(segment.reserves_mw?.[name])),
  ]);
  return plainTable("Offer", headings, rows);
}
