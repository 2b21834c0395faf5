/** One of the API's lists as a table. A column is `{heading, cell(item)}`, with perhaps a `class`. */

import { call } from "./api.js";
import { h } from "./dom.js";
import { action, patch } from "./widgets.js";

const PAGE_SIZE = 50;

export function scrolling(name, table) {
  return h("div.scroll", { tabindex: 0, role: "region", "aria-label": name }, table);
}

export async function pagedTable({ route, query = {}, idOf, columns, whenEmpty }) {
  const rows = new Map();
  const body = h("tbody");
  const headings = columns.map((column) => h("th", { scope: "col", class: column.class }, column.heading));
  const older = action("Show older", () => loadOlder());
  const olderRow = h("div.actions.more", older);
  const card = h(
    "section.card.list",
    scrolling(route, h("table", h("thead", h("tr", headings)), body)),
    olderRow,
  );
  const fetchPage = (cursor) => call(route, { query: { ...query, cursor, limit: PAGE_SIZE } });
  let cursor = null;

  /** The item's row if it is new. A row that is there already is brought up to date. */
  function take(item) {
    const known = rows.get(idOf(item));
    const row =
      known?.row ??
      h(
        "tr",
        columns.map((column) => h("td", { class: column.class })),
      );
    rows.set(idOf(item), { item, row });
    columns.forEach((column, index) => patch(row.cells[index], column.cell(item)));
    [card.hidden, whenEmpty.hidden] = [false, true];
    return known ? [] : [row];
  }

  async function loadOlder() {
    const page = await fetchPage(cursor);
    body.append(...page.items.flatMap(take));
    cursor = page.next_cursor;
    olderRow.hidden = !cursor;
  }

  /** Add the new rows. If more than a page is new, reload the table, so that no rows are missing in between. */
  async function refresh() {
    const page = await fetchPage(null);
    if (page.next_cursor && !page.items.some((item) => rows.has(idOf(item)))) {
      rows.clear();
      body.replaceChildren();
      [cursor, olderRow.hidden] = [page.next_cursor, false];
    }
    body.prepend(...page.items.flatMap(take));
  }

  card.hidden = true;
  await loadOlder();
  return {
    element: [card, whenEmpty],
    items: () => [...rows.values()].map(({ item }) => item),
    refresh,
  };
}

/** A table of texts that does not change. Each of `rows` has a cell for each heading. */
export function plainTable(name, headings, rows) {
  const head = headings.map((text) => h("th", { scope: "col" }, text));
  const body = rows.map((cells) =>
    h(
      "tr",
      cells.map((text) => h("td", text)),
    ),
  );
  return scrolling(name, h("table", h("thead", h("tr", head)), h("tbody", body)));
}
