/** The label, the unit and the help around a control, and the frame around a group of them. */

import { h } from "../dom.js";
import { term } from "../words.js";
import { helpText, prose } from "./prose.js";

let count = 0;
export const newId = () => `field-${++count}`;

export function labelled(control, schema, { name, title }, ...beside) {
  const { label, unit } = term(name);
  control.id = newId();
  const help = helpText(schema) !== "" && h("p.help", { id: `${control.id}-help` }, prose(helpText(schema)));
  if (help) control.setAttribute("aria-describedby", help.id);
  const caption = [title ?? label, unit && h("span.unit", ` (${unit === "%" ? "fraction" : unit})`)];
  return h("div.field", h("label", { for: control.id }, caption), h("div.control", control, beside), help);
}

/** A `bare` group has no frame, and serves as the inside of another group. */
export function group(schema, { name, title, bare }, ...content) {
  if (bare) return h("div.group", content);
  const help = helpText(schema) !== "" && h("p.help", prose(helpText(schema)));
  return h("fieldset.group", h("legend", title ?? term(name).label), help, content);
}

/** `options` are `[value, text]`. */
export function select(options, chosen, attributes = {}) {
  return h(
    "select",
    attributes,
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

/** Tell the fields around this one that it has changed, as a browser does for its own controls. */
export function changed(element) {
  element.dispatchEvent(new Event("change", { bubbles: true }));
}
