/** One replay or study: its progress, and then its report. */

import { call, download, path, send } from "../api.js";
import { drawPackedCharts } from "../charts/packed.js";
import { localOffset, zoneName } from "../clock.js";
import { h } from "../dom.js";
import { prose } from "../forms/prose.js";
import { session } from "../session.js";
import { isUnfinished, jobName } from "../summaries.js";
import { action, confirmed, keepFresh, linkButton, notice, page, patch } from "../widgets.js";
import { moment } from "../words.js";
import { FAMILIES } from "./jobs.js";

const REFRESH_SECONDS = 0.5;

export async function jobPage({ family, id, signal, reload }) {
  const { noun } = FAMILIES[family];
  const route = path`${family}/${id}`;
  const job = await call(route);

  async function remove() {
    if (!(await confirmed(`Delete this ${noun}?`, "Its result and its report go with it.", "Delete"))) return;
    await send(route, { method: "DELETE" });
    location.hash = `#/${family}`;
  }

  const changes = session.may("operator") && [
    linkButton("Change and run again", `#/${family}/new?from=${id}`),
    action("Delete", remove),
  ];
  if (job.status === "succeeded") {
    const csv =
      family === "replays" &&
      action("Download CSV", () => download(`${route}/steps.csv`, `${noun}-${id}.csv`));
    const file = action(
      "Download report",
      () => download(`${route}/report`, `${noun}-${id}.html`),
      "button primary",
    );
    return report(route, [changes, csv, file]);
  }

  const subtitle = `Submitted ${moment(job.created_at)} ${zoneName(localOffset(job.created_at))} by ${job.caller}`;
  if (isUnfinished(job)) {
    const cancel =
      session.may("operator") && action("Cancel", () => call(`${route}/cancel`, { method: "POST" }));
    return page(jobName(job), subtitle, cancel, progress(job, route, signal, reload));
  }
  const ending =
    job.status === "failed"
      ? notice("bad", h("strong", "It failed. "), prose(job.error))
      : notice("neutral", "It was cancelled.");
  return page(jobName(job), subtitle, changes, ending);
}

function progress(first, route, signal, reload) {
  const [heading, bar] = [h("h2"), h("progress", { "aria-label": "Progress" })];
  function show(job) {
    patch(
      heading,
      job.status === "queued" ? "Waiting for a worker" : `Running: ${Math.floor(100 * job.progress)} %`,
    );
    if (job.progress) bar.value = job.progress;
    if (!isUnfinished(job) && !signal.aborted) reload();
  }
  show(first);
  const status = keepFresh(
    () => REFRESH_SECONDS,
    signal,
    async () => show(await call(route)),
  );
  return [
    status,
    h(
      "section.card.empty",
      heading,
      bar,
      h("p", "The report opens here when it is ready. You may leave this page meanwhile."),
    ),
  ];
}

/** The report's HTML is safe to insert: the server escapes every name, and the page's policy runs no inline script. */
async function report(route, actions) {
  const html = await (await send(`${route}/report`, { query: { standalone: false } })).text();
  const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
  document.adoptNode(article).querySelector(".page-header").append(h("div.actions", actions));
  await drawPackedCharts(article);
  return article;
}
