/** The request models, as the server describes them in JSON Schema. */

export const forms = await (await fetch("static/forms.json")).json();

/** A schema with its reference followed and `null` taken out. What remains of a union is in `options`. */
export function resolve(schema) {
  const { $ref, anyOf, oneOf, ...own } = schema;
  if ($ref) return { ...resolve(forms.$defs[$ref.split("/").at(-1)]), ...own, model: $ref.split("/").at(-1) };
  const options = (anyOf ?? oneOf)?.filter((option) => option.type !== "null").map(resolve);
  if (!options) return own;
  return options.length === 1 ? { ...options[0], ...own } : { ...own, options };
}

export const formSchema = (name) => resolve(forms.properties[name]);
export const kindOf = (schema) => schema.properties?.kind?.const;
export const isSeries = (schema) => schema.options?.some((option) => option.model === "SeriesRef");

export function optionOfKind(schema, kind) {
  return schema.options.find((option) => kindOf(option) === kind);
}

/** The path of each single value that a request like `value` has room for. */
export function scalarPaths(unresolved, value, path = []) {
  const schema = resolve(unresolved);
  if (isSeries(schema)) return value?.series_id ? [[...path, "scale"]] : [];
  if (schema.discriminator)
    return value ? scalarPaths(optionOfKind(schema, value.kind) ?? {}, value, path) : [];
  if (schema.options) return scalarPaths(schema.options[0], value, path);
  if (!schema.properties)
    return schema.enum || schema.const || /number|integer|boolean/.test(schema.type) ? [path] : [];
  if (kindOf(schema) && !value) return [];
  return Object.entries(schema.properties).flatMap(([name, child]) =>
    scalarPaths(child, value?.[name], [...path, name]),
  );
}
