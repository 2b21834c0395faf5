/** The columns of a decision's chart: its inputs, its limits by step, and its plan or window. */

import { QUANTITIES } from "../charts/quantities.js";
import { MINUTE } from "../clock.js";

export function columnsOf({
  request: { start, step_minutes, elapsed_minutes = 0, forecast, state },
  response,
}) {
  const arrays = Object.fromEntries(
    Object.entries(forecast).filter(([name, values]) => values && Object.hasOwn(QUANTITIES, name)),
  );
  const { plan } = response;
  if (plan) {
    arrays.battery_mw = plan.battery_mw;
    if (plan.grid_mw.some((mw, step) => mw !== plan.battery_mw[step])) arrays.grid_mw = plan.grid_mw;
    if (plan.curtailment_mw.some(Boolean)) arrays.curtailment_mw = plan.curtailment_mw;
    for (const [name, values] of Object.entries(plan.reserves_mw ?? {}))
      arrays[`reserve_${name}_mw`] = values;
  } else {
    const level = (value) => Object.values(arrays)[0].map(() => value);
    if (response.feasible)
      Object.assign(arrays, { window_min_mw: level(response.min_mw), window_max_mw: level(response.max_mw) });
    arrays.recommended_mw = level(response.recommended_mw);
  }
  for (const [name, values] of Object.entries(forecast.committed_reserves_mw ?? {}))
    arrays[`committed_${name}_mw`] = values;

  const [first, step] = [Date.parse(start), step_minutes * MINUTE];
  const columns = Object.fromEntries(
    Object.entries(arrays).map(([name, values]) => [name, { start: first, step, values }]),
  );
  // A SOC, and a limit on it, is that at its step's end.
  for (const column of [columns.min_soc, columns.max_soc].filter(Boolean))
    Object.assign(column, { start: first + step, instants: true });
  if (plan) {
    const times = [
      first + elapsed_minutes * MINUTE,
      ...plan.soc.map((_, index) => first + (index + 1) * step),
    ];
    columns.soc = { times, values: [state.soc, ...plan.soc], instants: true };
  }
  return columns;
}
