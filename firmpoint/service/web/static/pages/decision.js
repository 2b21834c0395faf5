import { call, download, path } from "../api.js";
import { QUANTITIES } from "../charts/quantities.js";
import { Timeline } from "../charts/timeline.js";
import { localOffset, offsetIn, zoneName } from "../clock.js";
import { fill, h } from "../dom.js";
import { session } from "../session.js";
import {
  alertNotice,
  alertsOf,
  batteryAction,
  gridAction,
  megawatts,
  offerText,
  windowText,
} from "../summaries.js";
import { action, card, facts, factsOf, figure, linkButton, page } from "../widgets.js";
import { counted, label, moment, number, quantity } from "../words.js";
import { columnsOf } from "./decision_chart.js";
import { offerCard } from "./offer_curve.js";
import { verification } from "./verification.js";

const BAND = "The shaded band is the state of charge that may be used.";
export const KINDS = {
  setpoint: {
    name: "Set point",
    figures: setPointFigures,
    title: "Inputs and plan",
    caption: `Only the first step is carried out. ${BAND}`,
  },
  offer: {
    name: "Offer",
    figures: offerFigures,
    title: "Inputs and plan",
    caption: `The plan if the first price clears at its forecast. ${BAND}`,
  },
  capability: { name: "Capability window", figures: windowFigures, title: "Forecast and window" },
};

export async function decisionPage({ id }) {
  const route = path`decisions/${id}`;
  const decision = await call(route);
  const { kind, plant_id, created_at, request, response } = decision;
  const { name, figures, title, caption } = KINDS[kind];
  const verdict = h("div.stack", { role: "status" });
  const actions = [
    session.mayDescribePlants && linkButton("Change and decide again", `#/decisions/new?from=${id}`),
    action("Download JSON", () => download(route, `decision-${id}.json`)),
    action(
      "Verify",
      async () => fill(verdict, verification(await call(`${route}/verify`, { method: "POST" }))),
      "button primary",
    ),
  ];
  const chart = h("div.chart");
  const { min_soc, max_soc } = request.plant.battery;
  const offset = offsetIn(request.start) || localOffset(request.start);
  new Timeline(chart, { title, offset, socBand: [min_soc, max_soc], columns: columnsOf(decision) });

  return page(
    `${name}${plant_id ? `: ${plant_id}` : ""}`,
    `Decided ${moment(created_at, { seconds: true })} ${zoneName(localOffset(created_at))}`,
    actions,
    verdict,
    h("p.verdict", response.reason),
    alertsOf(decision).map(alertNotice),
    h("dl.figures", figures(decision)),
    response.offer && offerCard(decision),
    card(title, caption && h("p.caption", caption), chart),
    card("Inputs and record", h("div.fact-groups", details(decision))),
  );
}

function setPointFigures({ request, response: { setpoint, plan } }) {
  const steps = `${counted(plan.soc.length, "step")} of ${number(request.step_minutes)} min`;
  const percent = (soc) => quantity("soc", Math.round(1000 * soc) / 1000);
  return [
    figure("Battery", megawatts(Math.abs(setpoint.battery_mw)), batteryAction(setpoint.battery_mw)),
    figure("Grid", megawatts(Math.abs(setpoint.grid_mw)), gridAction(setpoint.grid_mw)),
    figure("State of charge", percent(request.state.soc), `${percent(setpoint.soc_end)} after this step`),
    plan.revenue === null
      ? figure("Curtailment", megawatts(setpoint.curtailment_mw), `planning ${steps}`)
      : figure("Planned revenue", quantity("revenue", plan.revenue), `over ${steps}`),
    plan.demand_cost != null &&
      figure("Demand charges", quantity("demand_cost", plan.demand_cost), "added by the plan"),
  ];
}

function windowFigures({ request, response }) {
  return [
    figure("Window", windowText(response), `by the ${label(request.method).toLowerCase()} method`),
    figure("Recommended", megawatts(response.recommended_mw), "steers towards mid-band"),
    figure("State of charge", quantity("soc", request.state.soc)),
  ];
}

function offerFigures({ request, summary, response: { offer, merging_loss } }) {
  return [
    figure("Grid", offerText(summary), offer.length > 1 ? "as the price rises" : "at any price"),
    figure(
      "Segments",
      number(offer.length),
      merging_loss ? `merging loses ${number(merging_loss)} at most` : "",
    ),
    figure("State of charge", quantity("soc", request.state.soc)),
  ];
}

function details({ request, response, ...record }) {
  const { solver, setpoint, limited_by = [] } = response;
  const undrawn = Object.fromEntries(
    Object.entries(request.forecast).filter(
      ([name]) => !Object.hasOwn(QUANTITIES, name) && name !== "committed_reserves_mw",
    ),
  );
  const { tariff, ...plant } = request.plant;
  return [
    factsOf("Plant", plant),
    factsOf("Tariff", { tariff }),
    factsOf("State", {
      start: request.start,
      elapsed_minutes: request.elapsed_minutes || null,
      ...request.state,
    }),
    factsOf("Hold", request.hold),
    factsOf("Strategy", response.strategy),
    factsOf("Offer", { max_segments: request.max_segments, band_prices_per_mwh: request.band_prices_per_mwh }),
    factsOf("Reserves", { reserves: request.reserves }),
    factsOf("Forecast", undrawn),
    factsOf("Bounds", response.bounds),
    factsOf("Set point", setpoint),
    facts("Record", [
      limited_by.length > 0 && ["Limited by", limited_by.map(label).join(", ")],
      solver && ["Solver", `${label(solver.name)}, ${number(solver.milliseconds)} ms`],
      solver && ["Proved optimal", solver.proved_optimal ? "Yes" : "No"],
      solver?.gap > 0 && ["Gap to the optimum", `at most ${number(100 * solver.gap)} %`],
      ["Caller", record.caller],
      record.plant_version && ["Plant version", record.plant_version],
      ["Software version", record.software_version],
      ["Place in the chain", number(record.sequence)],
      ["Id", h("code", record.decision_id)],
      ["Hash", h("code", record.hash)],
    ]),
  ];
}
