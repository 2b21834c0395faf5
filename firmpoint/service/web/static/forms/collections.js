/** Fields whose rows are added and removed: lists, and values by name. */

import { button, h } from "../dom.js";
import { changed, group } from "./frame.js";
import { rowLayoutOf } from "./layouts.js";
import { resolve } from "./schema.js";

/** Rows with Add and Remove buttons. `makeRow(value)` builds the field of one row. */
export function rowsOf(values, makeRow) {
  const rows = [];
  const list = h("div.rows");

  function add(value) {
    const row = makeRow(value);
    const remove = () => {
      rows.splice(rows.indexOf(row), 1);
      line.remove();
      adder.focus();
      changed(list);
    };
    const line = h("div.row", row.element, button("Remove", remove, { class: "link" }));
    rows.push(row);
    list.append(line);
    return line;
  }

  const addBlank = () => {
    add().querySelector("input, select")?.focus();
    changed(list);
  };
  const adder = button("Add", addBlank, { class: "button small" });
  for (const value of values) add(value);
  return { rows, content: [list, h("div", adder)] };
}

export function listField(schema, context) {
  const given = Array.isArray(context.value) ? context.value : context.required ? [undefined] : [];
  const { rows, content } = rowsOf(given, (value) => {
    const layout = rowLayoutOf(resolve(schema.items));
    return context.build(schema.items, {
      name: context.name,
      catalogue: context.catalogue,
      value,
      required: true,
      bare: true,
      layout,
    });
  });
  const filled = () => rows.filter((row) => row.read() !== undefined);
  const read = () => (filled().length ? filled().map((row) => row.read()) : undefined);
  return { element: group(schema, context, content), read, child: (index) => filled()[index] };
}

export function mapField(schema, context) {
  const valueSchema = Object.values(schema.patternProperties ?? {})[0] ?? schema.additionalProperties;
  const { rows, content } = rowsOf(Object.entries(context.value ?? {}), ([name, value] = []) => {
    const key = context.build({ type: "string" }, { name: "name", value: name, required: true });
    const field = context.build(valueSchema, {
      name: context.name,
      catalogue: context.catalogue,
      value,
      required: true,
    });
    return { element: h("div.fields", key.element, field.element), key, field };
  });
  const read = () =>
    rows.length
      ? Object.fromEntries(rows.map(({ key, field }) => [key.read() ?? "", field.read() ?? null]))
      : undefined;
  const child = (name) => rows.find(({ key }) => (key.read() ?? "") === name)?.field;
  return { element: group(schema, context, content), read, child };
}
