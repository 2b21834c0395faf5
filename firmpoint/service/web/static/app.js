/** The console's frame: which page the address asks for, and who may see it. */

import { call } from "./api.js";
import { button, fill, h } from "./dom.js";
import { comparePage } from "./pages/compare.js";
import { decisionPage } from "./pages/decision.js";
import { decisionFormPage } from "./pages/decision_form.js";
import { decisionsPage } from "./pages/decisions.js";
import { jobPage } from "./pages/job.js";
import { jobFormPage } from "./pages/job_form.js";
import { jobsPage } from "./pages/jobs.js";
import { plantFormPage } from "./pages/plant_form.js";
import { plantsPage } from "./pages/plants.js";
import { oneSeriesPage, seriesPage } from "./pages/series.js";
import { signInPage } from "./pages/sign_in.js";
import { session } from "./session.js";
import { badge, linkButton } from "./widgets.js";
import { capitalised } from "./words.js";

const ROUTES = [
  [/^(plants)?$/, plantsPage],
  [/^plants\/edit$/, plantFormPage, "admin"],
  [/^decisions$/, decisionsPage],
  [/^decisions\/new$/, decisionFormPage, "operator"],
  [/^decisions\/(?<id>[\w-]+)$/, decisionPage],
  [/^series$/, seriesPage],
  [/^series\/(?<id>[\w-]+)$/, oneSeriesPage],
  [/^(?<family>replays|studies)$/, jobsPage],
  [/^(?<family>replays|studies)\/new$/, jobFormPage, "operator"],
  [/^(?<family>replays|studies)\/compare$/, comparePage],
  [/^(?<family>replays|studies)\/(?<id>[\w-]+)$/, jobPage],
];

const [main, nav, account] = ["main", "nav", ".account"].map((selector) => document.querySelector(selector));
let needsKey = "needsKey" in document.body.dataset;
let visit = null;

async function show() {
  const isFirst = visit === null;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const [, place, search] = location.hash.match(/^#?\/?([^?]*)(.*)$/s);
  main.ariaBusy = "true";
  const content = await contentOf(place, { query: new URLSearchParams(search), signal, reload: show }).catch(
    failure,
  );
  if (signal.aborted) return;
  fill(main, content).ariaBusy = "false";
  showFrame(place);
  const heading = main.querySelector("h1");
  document.title = `${heading.textContent} · Firmpoint`;
  heading.tabIndex = -1;
  scrollTo(0, 0);
  (main.querySelector("[autofocus]") ?? (isFirst ? null : heading))?.focus();
}

async function contentOf(place, context) {
  if (needsKey && !session.key) return signInPage(context);
  session.caller ??= await call("caller");
  const [pattern, draw, role = "viewer"] = ROUTES.find(([pattern]) => pattern.test(place)) ?? [];
  if (!draw) return failure({ status: 404, message: "There is no such page." });
  if (!session.may(role))
    return failure({ status: 403, message: `This page needs a key with the role ${role}.` });
  return draw({ ...context, ...pattern.exec(place).groups });
}

function failure(error) {
  if (error.status === undefined) console.error(error);
  const title = { 403: "Not allowed", 404: "Not found" }[error.status];
  const way = title
    ? linkButton("Go to the plants", "#/plants")
    : button("Try again", show, { class: "button" });
  return h(
    "section.card.empty",
    h("h1", title ?? "This page did not load"),
    h("p", error.message),
    h("div.actions", way),
  );
}

function showFrame(place) {
  nav.hidden = needsKey && !session.key;
  for (const link of nav.children)
    link.ariaCurrent = link.hash === `#/${place.split("/")[0] || "plants"}` ? "page" : null;
  const { name, role, plant_id } = session.caller ?? {};
  const who = name && [
    h("span.who", plant_id ? `${name} · ${plant_id}` : name),
    badge("neutral", capitalised(role)),
  ];
  fill(account, session.key && [who, button("Sign out", signOut, { class: "link" })]);
}

function signOut() {
  session.key = null;
  show();
}

addEventListener("keyrefused", () => {
  needsKey = true;
  signOut();
});
addEventListener("hashchange", show);
// A file that is dropped beside its target must not take the page's place.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
show();
