/** The API's descriptions and messages, for someone who sees labels and not field names. */

import { h } from "../dom.js";
import { label } from "../words.js";
import { forms } from "./schema.js";

const FIELD_NAMES = new Set(
  Object.values(forms.$defs).flatMap((model) => Object.keys(model.properties ?? {})),
);
// Quotes hold the user's own text, and backticks the API's. A bare name has a dot or an underscore in it.
const MARKED = /(\B'[^']*'\B|`[^`]*`|\b[a-z]+(?:[._][a-z]+)+\b)/;

export function prose(text = "") {
  return text.split(MARKED).map((part, index) => {
    if (index % 2 === 0 || part.startsWith("'")) return part;
    const name = part.replaceAll("`", "");
    const isField = /[._]/.test(name) && name.split(".").every((each) => FIELD_NAMES.has(each));
    if (isField) return h("i", label(name));
    return name === part ? part : h("code", name);
  });
}

/** A description without what only matters to someone who writes JSON. */
export function helpText({ description = "" }) {
  const plain = description.replace(/(Give this|Required with an array).*?\.(?=\s|$)/gs, "");
  return plain.replace("`null` means", "Blank means").trim();
}
