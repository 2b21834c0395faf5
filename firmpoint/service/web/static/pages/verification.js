/** The result of Verify: the verdict, the fields that differ, and the corrections that account for others. */

import { h } from "../dom.js";
import { plainTable } from "../table.js";
import { card, notice } from "../widgets.js";

export function verification({ matches, intact, was_degraded, differences, corrections, explanation }) {
  const passed = corrections.length ? ["info", "Verified, with corrections. "] : ["good", "Verified. "];
  const [tone, verdict] = matches
    ? passed
    : [intact && was_degraded ? "warning" : "bad", "It does not match. "];
  return [
    notice(tone, h("strong", verdict), explanation),
    differences.length > 0 && card("Differences", differencesTable("Differences", differences)),
    corrections.map(({ code, description, differences }) =>
      card(["Correction ", h("code", code)], h("p", description), differencesTable(code, differences)),
    ),
  ];
}

function differencesTable(name, differences) {
  const rows = differences.map(({ path, stored, recomputed }) => [path, stored, recomputed]);
  return plainTable(name, ["Field", "Stored", "Computed again"], rows);
}
