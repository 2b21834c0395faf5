/** Fields of one value. Whatever is typed goes to the server, whose checks are the only ones. */

import { localOffset, offsetIn, offsetText, wallClock, zoneName } from "../clock.js";
import { h } from "../dom.js";
import { label } from "../words.js";
import { labelled, newId, select } from "./frame.js";

const QUARTER_HOURS = Array.from({ length: 105 }, (_, index) => 15 * index - 720);
const USUAL_OFFSETS = QUARTER_HOURS.filter((offset) => offset % 30 === 0 || [345, 525, 765].includes(offset));

/** A number if it reads as one, and otherwise the text, for the server to refuse. */
export function asNumber(text) {
  return /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : text;
}

function typed(schema, context, parse, attributes = {}, ...beside) {
  const shown = (value) => [value ?? []].flat().join(", ");
  const placeholder = shown(schema.default) || (context.required ? "" : "Optional");
  const input = h("input", {
    type: "text",
    autocomplete: "off",
    placeholder,
    value: shown(context.value),
    ...attributes,
  });
  const read = () => (input.value.trim() ? parse(input.value.trim()) : undefined);
  return { element: labelled(input, schema, context, beside), read };
}

export function numberField(schema, context) {
  return typed(schema, context, asNumber, { inputmode: schema.minimum >= 0 && "decimal" });
}

export function numbersField(schema, context) {
  const description = `${schema.description ?? ""} Separate the numbers with commas.`;
  return typed({ ...schema, description }, context, asNumbers);
}

/** In a pasted column, spaces part the numbers. A comma in one, as in 12,5, is then for the server to refuse. */
function asNumbers(text) {
  const separator = /\d\s+[-+.\d]/.test(text) ? /[,;]?\s+/ : /[\s,;]+/;
  return text.split(separator).filter(Boolean).map(asNumber);
}

export function textField(schema, context) {
  if (schema.format === "date") return typed(schema, context, String, { type: "date" });
  if (context.name !== "timezone")
    return typed(schema, context, String, schema.pattern?.includes("24:00") && { placeholder: "hh:mm" });
  const zones = [...new Set(["UTC", ...Intl.supportedValuesOf("timeZone")])];
  const list = h(
    "datalist",
    { id: newId() },
    zones.map((value) => h("option", { value })),
  );
  return typed(schema, context, String, { list: list.id, placeholder: "Such as Europe/Berlin" }, list);
}

export function flagField(schema, context) {
  if (schema.default == null) return yesOrNoField(schema, context);
  const box = h("input", { type: "checkbox", checked: context.value ?? schema.default });
  const element = labelled(box, schema, context);
  element.classList.add("flag");
  return { element, read: () => (box.checked === schema.default ? undefined : box.checked) };
}

/** A box cannot be left blank, as a flag with no default must be. */
function yesOrNoField(schema, context) {
  const menu = select(Object.entries({ "": "Default", true: "Yes", false: "No" }), String(context.value ?? ""));
  return {
    element: labelled(menu, schema, context),
    read: () => (menu.value ? menu.value === "true" : undefined),
  };
}

export function enumField(schema, context) {
  const blank = schema.default == null ? [["", context.required ? "Choose…" : "Not set"]] : [];
  const menu = select(
    [...blank, ...schema.enum.map((value) => [value, label(value)])],
    context.value ?? schema.default,
  );
  return {
    element: labelled(menu, schema, context),
    read: () => (["", schema.default].includes(menu.value) ? undefined : menu.value),
  };
}

export function choicesField(schema, { name, required, value = [] }) {
  const boxes = schema.items.enum.map((each) =>
    h("input", { type: "checkbox", value: each, checked: value.includes(each) }),
  );
  const choices = h(
    "div.choices",
    boxes.map((box) => h("label", box, label(box.value))),
  );
  const ticked = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const read = () => (required || ticked().length ? ticked() : undefined);
  const help = !required && h("p.help", "With none ticked, all of them.");
  return { element: h("fieldset.field.whole", h("legend", label(name)), choices, help), read };
}

/** The offset starts as that of the newest series, since a period is usually chosen within one. */
export function timeField(schema, context) {
  const example = context.value ?? context.catalogue?.series[0]?.start;
  const offset = example ? offsetIn(example) : localOffset();
  const value =
    context.value &&
    wallClock(Date.parse(context.value), offset)
      .replace(" ", "T")
      .replace(/(:00)?\.000$/, "");
  const input = h("input", { type: "datetime-local", value });
  const offsets = [...new Set([...USUAL_OFFSETS, offset])].map((each) => [offsetText(each), zoneName(each)]);
  const zone = select(offsets, offsetText(offset), {
    class: "short",
    "aria-label": `${label(context.name)}: UTC offset`,
  });
  const element = labelled(input, schema, context, zone);
  const read = () =>
    input.value ? input.value + (input.value.length === 16 ? ":00" : "") + zone.value : undefined;
  return { element, read };
}
