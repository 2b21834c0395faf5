/**
 * From a schema to the field that edits it.
 *
 * A field's `context` is `{name, value, required, catalogue, sibling(name), build(schema, context)}`.
 * A field is `{element, read(), child(key)}`: `read` gives `undefined` if it is blank, `child` an inner field.
 */

import { mapField, listField } from "./collections.js";
import {
  choicesField,
  enumField,
  flagField,
  numberField,
  numbersField,
  textField,
  timeField,
} from "./inputs.js";
import { layoutOf } from "./layouts.js";
import { objectField, switchedField } from "./object.js";
import { resolve } from "./schema.js";
import { kindsField, shapesField } from "./unions.js";

export function buildField(unresolved, context) {
  const schema = resolve(unresolved);
  const builder = context.catalogue?.builderFor(schema, context.name) ?? builderFor(schema);
  return builder(schema, { ...context, value: context.value ?? undefined, build: buildField });
}

function builderFor(schema) {
  if (schema.discriminator) return kindsField;
  if (schema.options) return shapesField;
  if (schema.enum) return enumField;
  if (schema.properties) return layoutOf(schema).switch ? switchedField : objectField;
  if (schema.type === "object") return mapField;
  if (schema.type === "array") return arrayBuilder(resolve(schema.items));
  if (schema.type === "boolean") return flagField;
  if (isNumeric(schema)) return numberField;
  return schema.format === "date-time" ? timeField : textField;
}

function arrayBuilder(items) {
  if (items.enum) return choicesField;
  return isNumeric(items) ? numbersField : listField;
}

function isNumeric(schema) {
  return schema.type === "number" || schema.type === "integer";
}
