/** A plant's last day of decisions and its latest plan, kept up to date by asking only for what is new. */

import { call, listAll, now, path } from "../api.js";
import { DAY, MINUTE } from "../clock.js";

export const MAX_DECISIONS = 10_000;
// A decision may be committed a little after one that bears a later time.
const OVERLAP_MS = 10_000;
const OF_SET_POINTS = [
  "price_per_mwh",
  "generation_mw",
  "load_mw",
  "target_mw",
  "battery_mw",
  "grid_mw",
  "curtailment_mw",
];

export class PlantDay {
  /** Newest first. */
  decisions = [];
  /** The newest of all, however old. */
  latest = undefined;
  /** The whole record of the newest set point, which holds the plan. */
  #planned = null;

  /** Fetch the new decisions, and return whether anything has changed. */
  async refresh(plant_id) {
    const dayAgo = now() - DAY;
    const newest = this.decisions[0];
    const since = new Date(newest ? Date.parse(newest.created_at) - OVERLAP_MS : dayAgo).toISOString();
    const fetched = await listAll("decisions", { plant_id, since }, MAX_DECISIONS);
    const added = fetched.filter(({ sequence }) => sequence > (newest?.sequence ?? 0));
    const kept = this.decisions.filter(({ created_at }) => Date.parse(created_at) >= dayAgo);
    const setPoint = added.find(({ kind }) => kind === "setpoint");
    if (setPoint) this.#planned = await call(path`decisions/${setPoint.decision_id}`);
    const isChanged = added.length > 0 || kept.length < this.decisions.length;
    this.decisions = [...added, ...kept].slice(0, MAX_DECISIONS);
    if (added.length) this.latest = added[0];
    if (this.latest === undefined) this.latest = (await listAll("decisions", { plant_id }, 1))[0] ?? null;
    return isChanged;
  }

  latestOf(kind) {
    return (
      this.decisions.find((each) => each.kind === kind) ?? (this.latest?.kind === kind ? this.latest : null)
    );
  }

  /** The `columns` of the day behind and of the `plan` ahead. A flow that is zero in both is left out. */
  chart() {
    const end = Date.parse(this.decisions[0].summary.start);
    const [setPoints, windows, offers] = ["setpoint", "capability", "offer"].map((kind) =>
      steps(this.decisions, kind, end),
    );
    const columns = Object.fromEntries(
      OF_SET_POINTS.map((name) => [name, stepLine(setPoints, (step) => step[name])]),
    );
    const plan = setPoints.length ? planColumns(this.#planned) : {};
    const flows = (name) => [columns, plan].some((each) => each[name]?.values.some(Boolean));
    const unused = ["generation_mw", "load_mw", "curtailment_mw"].filter((name) => !flows(name));
    if (!flows("generation_mw") && !flows("load_mw")) unused.push("grid_mw");
    for (const name of unused) [columns[name], plan[name]] = [];
    if (!setPoints.length) {
      for (const edge of ["min", "max"])
        columns[`window_${edge}_mw`] = stepLine(windows, (step) =>
          step.feasible ? step[`${edge}_mw`] : null,
        );
    }
    const soc = stepLine(
      [setPoints, windows, offers].find((each) => each.length),
      (step) => step.soc,
      (step) => step.soc_end ?? step.soc,
    );
    return { columns: { ...columns, soc: { ...soc, instants: true } }, plan };
  }
}

/** The columns of a set point's plan after its first step, for a day at most. */
function planColumns({ request, response: { plan, setpoint } }) {
  const step = request.step_minutes * MINUTE;
  const count = Math.min(plan.soc.length, Math.ceil(DAY / step));
  if (count < 2) return {};
  const timing = { start: Date.parse(setpoint.valid_until), step };
  const arrays = { ...request.forecast, ...plan };
  const given = OF_SET_POINTS.filter((name) => arrays[name]);
  return {
    ...Object.fromEntries(given.map((name) => [name, { ...timing, values: arrays[name].slice(1, count) }])),
    soc: { ...timing, values: plan.soc.slice(0, count), instants: true },
  };
}

/** The summaries of the day that ends at `end`, oldest first. Of two for one step, the later counts. */
function steps(decisions, kind, end) {
  const summaries = decisions.filter((each) => each.kind === kind).map(({ summary }) => summary);
  const byTime = new Map(summaries.reverse().map((summary) => [Date.parse(summary.start), summary]));
  const within = [...byTime].filter(([time]) => Math.abs(time - end) <= DAY);
  return within.sort(([one], [other]) => one - other).map(([time, summary]) => ({ ...summary, time }));
}

/** Each value lasts until the next. Where the gateway fell silent, the line ends with its step. */
function stepLine(steps, valueOf, lastValueOf = valueOf) {
  const points = steps.flatMap((step, index) => {
    const length = step.step_minutes * MINUTE;
    const next = steps[index + 1];
    const begin = [step.time, valueOf(step) ?? null];
    const isWindow = "min_mw" in step;
    if (next && (isWindow || next.time < step.time + 1.5 * length)) return [begin];
    const end = [step.time + length, lastValueOf(step) ?? null];
    return next ? [begin, end, [step.time + length, null]] : [begin, end];
  });
  return { times: points.map(([time]) => time), values: points.map(([, value]) => value) };
}
