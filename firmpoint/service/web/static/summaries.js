/** Decisions, series and jobs in a few words, for wherever they are listed. */

import { MINUTE, offsetIn } from "./clock.js";
import { h } from "./dom.js";
import { badge, notice } from "./widgets.js";
import { capitalised, counted, duration, label, moment, number, quantity } from "./words.js";

const JOB_TONES = {
  queued: "neutral",
  running: "info",
  succeeded: "good",
  failed: "bad",
  cancelled: "neutral",
};

const MISSED = ["end_soc", "min_soc", "committed_reserve"];

export const megawatts = (value) => quantity("mw", value);

export function batteryAction(batteryMw) {
  if (Math.abs(batteryMw) < 1e-9) return "Idle";
  return batteryMw > 0 ? "Discharging" : "Charging";
}

export function gridAction(gridMw) {
  if (Math.abs(gridMw) < 1e-9) return "No flow";
  return gridMw > 0 ? "Exporting" : "Importing";
}

export function windowText({ feasible, min_mw, max_mw }) {
  return feasible ? `${number(min_mw)} to ${megawatts(max_mw)}` : "Empty";
}

export function offerText({ min_mw, max_mw }) {
  return min_mw === max_mw ? megawatts(max_mw) : `${number(min_mw)} to ${megawatts(max_mw)}`;
}

/** The faults and warnings of a decision, worst first, as `{tone, name, text}`. */
export function alertsOf({ status, summary }) {
  const degraded = "The solver failed or ran out of time. The set point is safe, but may not be the best.";
  const violations = summary.violations.map(({ code, step, amount, unit }) => {
    const when = step
      ? `${duration(step * summary.step_minutes * MINUTE)} into the plan`
      : "in the first step";
    return {
      tone: "bad",
      name: "Violation",
      text: `${label(code)} ${MISSED.includes(code) ? "missed" : "passed"} by ${number(amount)} ${unit}, ${when}.`,
    };
  });
  return [
    ...(status === "degraded" ? [{ tone: "bad", name: "Degraded", text: degraded }] : []),
    ...violations,
    ...(summary.feasible === false
      ? [{ tone: "warning", name: "Empty window", text: "No level can be held." }]
      : []),
    ...summary.warnings.map(({ code, message }) =>
      code === "held"
        ? { tone: "info", name: "Held", text: message }
        : { tone: "warning", name: "Warning", text: message },
    ),
  ];
}

export function decisionBadge(decision) {
  const [{ tone, name } = { tone: "good", name: "OK" }] = alertsOf(decision);
  return badge(tone, name);
}

export function alertNotice({ tone, name, text }) {
  return notice(tone, h("strong", `${name}: `), text);
}

export function seriesSpan({ start, count, step_minutes, missing, issues }) {
  const from = moment(start, { offset: offsetIn(start) }).split(",")[0];
  const gaps = missing ? `, ${counted(missing, "step")} missing` : "";
  const span = `${duration(count * step_minutes * MINUTE)} from ${from}, every ${number(step_minutes)} min`;
  return span + gaps + (issues ? `, in ${counted(issues.count, "issue")}` : "");
}

export const jobName = (job) => job.name ?? jobKind(job);

export function jobKind({ kind, strategy, plant_id }) {
  const name =
    kind === "replay"
      ? label(strategy)
      : label(kind) + (strategy ? ` of ${label(strategy).toLowerCase()}` : "");
  return plant_id ? `${name}: ${plant_id}` : name;
}

export const isUnfinished = ({ status }) => status === "queued" || status === "running";

export function jobBadge({ status, progress }) {
  const share = status === "running" ? ` ${Math.floor(100 * progress)} %` : "";
  return badge(JOB_TONES[status], capitalised(status) + share);
}

/** A path within a request, such as "Battery › Capacity". */
export function pathLabel(path) {
  const names = path.split(".").filter((name) => name !== "series_id");
  return names
    .slice(names[0] === "plant" && names.length > 1 ? 1 : 0)
    .map(label)
    .join(" › ");
}
