/**
 * From a schema to the field that edits it.
 *
 * A `spot` says where it stands: `{name, value, required, catalogue, sibling(name)}`. A field is `{element, read()}`, where
 * `read` gives `undefined` if it is blank, and `child(key)` finds a field within it.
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
import { objectField } from "./object.js";
import { plantField, replayField, seriesField } from "./references.js";
import { isSeries, resolve } from "./schema.js";
import { variantsField, varyField } from "./sweep.js";
import { kindsField, shapesField } from "./unions.js";

export function buildField(unresolved, spot) {
  const schema = resolve(unresolved);
  return builderFor(schema, spot)(schema, { ...spot, value: spot.value ?? undefined });
}

function builderFor(schema, { name, catalogue }) {
  const byName = { plant_id: plantField, replay_id: replayField, vary: varyField, variants: variantsField };
  if (catalogue && Object.hasOwn(byName, name)) return byName[name];
  if (isSeries(schema)) return seriesField;
  if (schema.discriminator) return kindsField;
  if (schema.options) return shapesField;
  if (schema.enum) return enumField;
  if (schema.type === "object") return schema.properties ? objectField : mapField;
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
