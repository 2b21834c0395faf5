/** What a sweep changes: rows of a parameter and the values to try. */

import { fill, h } from "../dom.js";
import { pathLabel } from "../summaries.js";
import { term } from "../words.js";
import { rowsOf } from "./collections.js";
import { group, labelled, select } from "./frame.js";
import { asNumber } from "./inputs.js";
import { formSchema, scalarPaths } from "./schema.js";

function parseValues(text) {
  try {
    return JSON.parse(`[${text}]`);
  } catch {
    return text
      .split(/[\s,;]+/)
      .filter(Boolean)
      .map(asNumber);
  }
}

/** A row's menu lists the parameters of the replay that the form now holds. */
function parameterRow({ sibling }, [path = "", values = []] = []) {
  const menu = h("select", { onfocus: () => listPaths(), onpointerenter: () => listPaths() });
  const text = h("input", {
    type: "text",
    placeholder: "Such as 10, 20, 40",
    value: JSON.stringify(values).slice(1, -1).replaceAll(",", ", "),
  });
  let listed;

  function listPaths(chosen = menu.value) {
    const known = scalarPaths(formSchema("replay"), sibling("replay")).map((each) => each.join("."));
    const paths = [...new Set([...known, chosen])].filter(Boolean);
    if (paths.join() === listed) return;
    listed = paths.join();
    const options = paths.map((each) => {
      const { unit } = term(each);
      return [each, pathLabel(each) + (unit ? ` (${unit === "%" ? "fraction" : unit})` : "")];
    });
    fill(menu, [...select([["", "Choose…"], ...options]).children]).value = chosen;
  }

  listPaths(path);
  const element = h(
    "div.fields",
    labelled(menu, {}, { name: "parameter" }),
    labelled(text, {}, { name: "values" }),
  );
  return { element, read: () => [menu.value, parseValues(text.value)] };
}

function parametersField(description, context, entries, assemble) {
  const { rows, content } = rowsOf(entries, (entry) => parameterRow(context, entry));
  const read = () => {
    const given = rows.map((row) => row.read()).filter(([path, values]) => path || values.length);
    const repeated = given.find(([path], index) => given.findIndex(([other]) => other === path) !== index);
    if (repeated)
      throw new Error(`${pathLabel(repeated[0])} is chosen twice: list all of its values in one row.`);
    return given.length ? assemble(given) : undefined;
  };
  const child = (path) => rows.find((row) => row.read()[0] === path);
  return { element: group({ description }, context, content), read, child };
}

export function varyField(schema, context) {
  const entries = context.value ? Object.entries(context.value) : [undefined];
  return parametersField("Two parameters give a heat map.", context, entries, Object.fromEntries);
}

/** The first values make the first variant, and so on. Variants that rows cannot hold are kept as they came. */
export function variantsField(schema, context) {
  const variants = context.value ?? [];
  const paths = [...new Set(variants.flatMap(Object.keys))];
  if (variants.some((variant) => Object.keys(variant).length < paths.length)) {
    return {
      element: group({ description: `The ${variants.length} variants of the earlier sweep.` }, context),
      read: () => variants,
    };
  }
  const entries = paths.map((path) => [path, variants.map((variant) => variant[path])]);
  return parametersField(
    "Such as a capacity with its power. Give each the same number of values.",
    context,
    entries,
    zipped,
  );
}

function zipped(rows) {
  if (new Set(rows.map(([, values]) => values.length)).size > 1) {
    throw new Error("Parameters that change together need the same number of values.");
  }
  return rows[0][1].map((_, index) =>
    Object.fromEntries(rows.map(([path, values]) => [path, values[index]])),
  );
}
