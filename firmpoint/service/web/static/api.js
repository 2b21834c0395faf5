/** The public API, called with the user's key. */

import { h } from "./dom.js";
import { session } from "./session.js";

const MAX_PAGE_ITEMS = 1000;
const CLOCK_TOLERANCE_MS = 10_000;
const READ_TIMEOUT_MS = 30_000;
let clockErrorMs = 0;

/** A problem document, or with status 0, no answer at all. */
class ApiError extends Error {
  constructor(status, { detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

/** The time by the server's clock, which is the one that stamps decisions. */
export function now() {
  return Date.now() + clockErrorMs;
}

/** A tag for paths that escapes their values: path`plants/${id}`. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export function queryText(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value ?? []].flat().map((each) => [name, each]),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

export async function send(route, { query = {}, json, key = session.key, ...options } = {}) {
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  if (json) [options.body, headers["Content-Type"]] = [JSON.stringify(json), "application/json"];
  const response = await fetch(`v1/${route}${queryText(query)}`, {
    headers,
    cache: "no-store",
    ...options,
  }).catch(() => {
    throw new ApiError(0, { detail: "The server does not answer. Check that Firmpoint is running." });
  });
  const difference = Date.parse(response.headers.get("Date")) - Date.now();
  clockErrorMs = Math.abs(difference) > CLOCK_TOLERANCE_MS ? difference : 0;
  if (response.ok) return response;
  if (response.status === 401 && key === session.key) dispatchEvent(new Event("keyrefused"));
  const problem = await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
  throw new ApiError(response.status, problem);
}

/** A read gives up in time, so that a page never goes stale without saying so. */
export async function call(route, options = {}) {
  const signal = options.method ? null : AbortSignal.timeout(READ_TIMEOUT_MS);
  return (await send(route, { signal, ...options })).json();
}

/** The newest `maxItems` items of a list. */
export async function listAll(route, query = {}, maxItems = 5 * MAX_PAGE_ITEMS) {
  const items = [];
  let cursor = null;
  do {
    const page = await call(route, {
      query: { ...query, cursor, limit: Math.min(maxItems, MAX_PAGE_ITEMS) },
    });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor && items.length < maxItems);
  return items;
}

/** A plain link cannot carry the key, so the file is fetched and then saved. */
export async function download(route, fileName) {
  const href = URL.createObjectURL(await (await send(route)).blob());
  h("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
