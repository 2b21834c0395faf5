/** What was settled in reading a file, as controls that read it again when one is changed. */

import { h } from "./dom.js";
import { buildField } from "./forms/field.js";
import { labelled, select } from "./forms/frame.js";
import { formSchema, resolve } from "./forms/schema.js";

const WORDS = {
  stamps: { start: "The start of its interval", end: "The end of its interval" },
  readings: { interval: "For its own interval", cumulative: "A meter's running total" },
  date_order: { dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" },
  unit: { none: "None: keep as written" },
};

/** One of an option's values, as a person would say it. */
export function choiceText(option, choice) {
  if (Object.hasOwn(WORDS[option] ?? {}, choice)) return WORDS[option][choice];
  return option === "unit" ? choice.replaceAll("_", " ") : choice;
}

/** `correct` is called with the options that change, the user's own first. */
export function corrections({ read_as: read }, options, correct) {
  const schemas = formSchema("reading").properties;
  function menu(name, chosen, choices = Object.keys(WORDS[name])) {
    const items = [...new Set([...choices, chosen])].map((choice) => [choice, choiceText(name, choice)]);
    const stale = name === "column" ? { unit: null, readings: null } : {};
    const onchange = ({ target }) => correct({ [name]: target.value, ...stale });
    return labelled(select(items, chosen, { name, onchange }), {}, { name });
  }
  function zone() {
    const field = buildField({ type: "string" }, { name: "timezone", value: read.timezone });
    field.element.querySelector("input").name = "timezone";
    field.element.addEventListener("change", () => correct({ timezone: field.read() }));
    return field.element;
  }
  const mayBeTotal = /Wh$|^none$/.test(read.unit) && !read.unit.includes("per_") && !options.issued_column;
  return h(
    "div.fields.corrections",
    read.column && menu("column", read.column, [read.column, ...read.other_columns]),
    read.unit && menu("unit", read.unit, resolve(schemas.unit).examples),
    mayBeTotal && menu("readings", options.readings ?? "interval"),
    read.timezone && zone(),
    read.stamps && options.readings !== "cumulative" && menu("stamps", read.stamps),
    read.date_order && menu("date_order", read.date_order),
  );
}
