import { call, download, path } from "../api.js";
import { QUANTITIES } from "../charts/quantities.js";
import { Timeline } from "../charts/timeline.js";
import { MINUTE, localOffset, offsetIn, zoneName } from "../clock.js";
import { fill, h } from "../dom.js";
import { batteryAction, gridAction, megawatts, alertNotice, alertsOf, windowText } from "../summaries.js";
import { action, card, facts, factsOf, figure, page } from "../widgets.js";
import { counted, label, moment, number, quantity } from "../words.js";
import { verification } from "./verification.js";

export async function decisionPage({ id }) {
  const route = path`decisions/${id}`;
  const decision = await call(route);
  const { kind, plant_id, created_at, request, response } = decision;
  const isSetPoint = kind === "setpoint";
  const verdict = h("div.stack", { role: "status" });
  const actions = [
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
  const title = isSetPoint ? "Inputs and plan" : "Forecast and window";
  new Timeline(chart, { title, offset, socBand: [min_soc, max_soc], columns: columnsOf(decision) });

  return page(
    `${isSetPoint ? "Set point" : "Capability window"}${plant_id ? `: ${plant_id}` : ""}`,
    `Decided ${moment(created_at, { seconds: true })} ${zoneName(localOffset(created_at))}`,
    actions,
    verdict,
    h("p.verdict", response.reason),
    alertsOf(decision).map(alertNotice),
    h("dl.figures", isSetPoint ? setPointFigures(decision) : windowFigures(decision)),
    card(
      title,
      isSetPoint &&
        h(
          "p.caption",
          "Only the first step is carried out. The shaded band is the state of charge that may be used.",
        ),
      chart,
    ),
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
  ];
}

function windowFigures({ request, response }) {
  return [
    figure("Window", windowText(response), `by the ${label(request.method).toLowerCase()} method`),
    figure("Recommended", megawatts(response.recommended_mw), "steers towards mid-band"),
    figure("State of charge", quantity("soc", request.state.soc)),
  ];
}

function columnsOf({ request: { start, step_minutes, forecast, state }, response }) {
  const arrays = Object.fromEntries(
    Object.entries(forecast).filter(([name, values]) => values && Object.hasOwn(QUANTITIES, name)),
  );
  const { plan } = response;
  if (plan) {
    Object.assign(arrays, { battery_mw: plan.battery_mw, soc: [state.soc, ...plan.soc] });
    if (arrays.generation_mw || arrays.load_mw) arrays.grid_mw = plan.grid_mw;
    if (plan.curtailment_mw.some(Boolean)) arrays.curtailment_mw = plan.curtailment_mw;
    for (const [name, values] of Object.entries(plan.reserves_mw ?? {}))
      arrays[`reserve_${name}_mw`] = values;
  } else {
    const level = (value) => Object.values(arrays)[0].map(() => value);
    if (response.feasible)
      Object.assign(arrays, { window_min_mw: level(response.min_mw), window_max_mw: level(response.max_mw) });
    arrays.recommended_mw = level(response.recommended_mw);
  }
  const timing = { start: Date.parse(start), step: step_minutes * MINUTE };
  return Object.fromEntries(
    Object.entries(arrays).map(([name, values]) => [name, { ...timing, values, instants: name === "soc" }]),
  );
}

function details({ request, response, ...record }) {
  const { solver, setpoint, limited_by = [] } = response;
  const undrawn = Object.fromEntries(
    Object.entries(request.forecast).filter(([name]) => !Object.hasOwn(QUANTITIES, name)),
  );
  return [
    factsOf("Plant", request.plant),
    factsOf("State", { start: request.start, ...request.state }),
    factsOf("Hold", request.hold),
    factsOf("Strategy", response.strategy),
    factsOf("Forecast", undrawn),
    factsOf("Bounds", response.bounds),
    factsOf("Set point", setpoint),
    facts("Record", [
      limited_by.length > 0 && ["Limited by", limited_by.map(label).join(", ")],
      solver && ["Solver", `${label(solver.name)}, ${number(solver.milliseconds)} ms`],
      solver && ["Proved optimal", solver.proved_optimal ? "Yes" : "No"],
      ["Caller", record.caller],
      record.plant_version && ["Plant version", record.plant_version],
      ["Software version", record.software_version],
      ["Place in the chain", number(record.sequence)],
      ["Id", h("code", record.decision_id)],
      ["Hash", h("code", record.hash)],
    ]),
  ];
}
