/** Fields and their values as people read them. The reports use the same glossary. */

import { DAY, HOUR, MINUTE, localOffset, offsetIn, zoneName } from "./clock.js";

export const ABSENT = "–";
const MONEY = "currency";
const WITHOUT_BATTERY = "_without_battery";
// Fields that hold a value under each of the user's own names.
const BY_NAME = /\b(\w*reserves_mw|reserve_price_per_mw_hour|\w*peak_import_mw)\.(.+)/;
const MAX_LISTED = 8;
const MAX_ROWS_LISTED = 50;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const glossary = await (await fetch("static/glossary.json")).json();
const terms = new Map(Object.entries(glossary.terms));

/** What to call a field, by its name or its dotted path. */
export function term(path) {
  if (path.includes(WITHOUT_BATTERY)) {
    const { label, unit } = term(path.replace(WITHOUT_BATTERY, ""));
    return { label: `${label}, no battery`, unit };
  }
  const [, field, key] = path.match(BY_NAME) ?? [];
  if (key) return { label: `${label(field)}: ${key}`, unit: term(field).unit };
  const name = path.split(".").at(-1);
  const known = terms.get(path) ?? terms.get(name);
  if (known) return { label: known[0], unit: known[1] ?? "" };
  const suffix = Object.keys(glossary.units).find((each) => name.endsWith(each));
  const stem = suffix && !glossary.kept_in_label.includes(suffix) ? name.slice(0, -suffix.length) : name;
  return {
    label: capitalised(stem.replaceAll("_", " ").replace(/\bsoc\b/, "SOC")),
    unit: glossary.units[suffix] ?? "",
  };
}

export const label = (path) => term(path).label;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Four significant digits, or every whole one. */
export function number(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (Math.abs(value) < 1e-9 ? 0 : value).toLocaleString("en", digits).replace("-", "−");
}

export function quantity(path, value) {
  if (value == null) return ABSENT;
  const { unit } = term(path);
  const text = number(unit === "%" ? 100 * value : value);
  if (unit === "steps" && value === 1) return "1\u00a0step";
  return unit && unit !== MONEY ? `${text}\u00a0${unit}` : text;
}

export function describe(path, value) {
  if (path === "months" && Array.isArray(value)) return value.map((month) => MONTHS[month - 1]).join(", ");
  if (value == null || typeof value === "number") return quantity(path, value);
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (Array.isArray(value)) {
    if (value.length > (typeof value[0] === "object" ? MAX_ROWS_LISTED : MAX_LISTED))
      return counted(value.length, "value");
    return value.map((item) => describe(path, item)).join(typeof value[0] === "object" ? "\n" : ", ");
  }
  if (typeof value === "object") {
    return leaves(value)
      .map(([name, child]) => `${label(name)}: ${describe(name, child)}`)
      .join(" · ");
  }
  if (/^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(value)) return momentWithZone(value);
  return glossary.choice_fields.includes(path.split(".").at(-1)) ? label(value) : value;
}

/** The `[path, value]` of everything that is set within a document. */
export function leaves(value, path = "") {
  if (value == null || (Array.isArray(value) && !value.length)) return [];
  if (typeof value !== "object" || Array.isArray(value)) return [[path, value]];
  return Object.entries(value).flatMap(([name, child]) => leaves(child, path ? `${path}.${name}` : name));
}

/** Such as 5 Jan 2026, 17:00. Without an offset, in the browser's time zone. */
export function moment(time, { offset = localOffset(time), seconds = false } = {}) {
  const clock = new Date(new Date(time).getTime() + offset * MINUTE);
  const date = `${clock.getUTCDate()} ${MONTHS[clock.getUTCMonth()]} ${clock.getUTCFullYear()}`;
  return `${date}, ${clock
    .toISOString()
    .split("T")[1]
    .slice(0, seconds ? 8 : 5)}`;
}

function momentWithZone(isoTime) {
  const offset = offsetIn(isoTime);
  return `${moment(isoTime, { offset })} ${zoneName(offset)}`;
}

export function localZone() {
  const name = Intl.DateTimeFormat().resolvedOptions().timeZone;
  return name === "UTC" ? name : `${name}, now ${zoneName(localOffset())}`;
}

export function duration(milliseconds) {
  if (milliseconds < MINUTE) return `${Math.max(Math.round(milliseconds / 1000), 0)} s`;
  if (milliseconds < 2 * HOUR) return `${Math.floor(milliseconds / MINUTE)} min`;
  if (milliseconds < 2 * DAY) return `${Math.floor(milliseconds / HOUR)} h`;
  return counted(Math.round(milliseconds / DAY), "day");
}
