/** One plant at a glance: what it was last told, whether all is well, and its day. */

import { call, now, path, queryText } from "../api.js";
import { Timeline } from "../charts/timeline.js";
import { localOffset } from "../clock.js";
import { h } from "../dom.js";
import { session } from "../session.js";
import { batteryAction, gridAction, megawatts, alertNotice, alertsOf, windowText } from "../summaries.js";
import { facts, figure, linkButton, notice, patch } from "../widgets.js";
import { counted, duration, label, moment, number, quantity } from "../words.js";
import { MAX_DECISIONS, PlantDay } from "./plant_day.js";
import { holdButtons, statusBadges, statusNotices } from "./plant_status.js";

export class PlantCard {
  #day = new PlantDay();
  #timeline = null;
  #stored = null;
  #refreshed = Promise.resolve();

  constructor() {
    this.parts = {
      title: h("div"),
      actions: h("div.actions"),
      figures: h("dl.readings"),
      state: h("div.stack"),
      history: h("div.stack"),
      chart: h("div.chart"),
      caption: h("p.caption"),
    };
    const { title, actions, figures, state, history, chart, caption } = this.parts;
    const body = h("div.plant-body", h("div.stack", figures, state, history), h("div", chart, caption));
    this.element = h("section.card.plant", h("header.page-header", title, actions), body);
  }

  /** Refreshes take turns, so that a slow one cannot put back the status from before a hold. */
  refresh(stored) {
    this.#stored = stored;
    this.#refreshed = this.#refreshed.catch(() => {}).then(() => this.#load(stored));
    return this.#refreshed;
  }

  async #load({ plant_id, version, plant }) {
    const status = await call(path`plants/${plant_id}/status`);
    const isChanged = await this.#day.refresh(plant_id);
    const { decisions, latest } = this.#day;
    const { title, actions, figures, state, history, chart, caption } = this.parts;
    const setPoint = this.#day.latestOf("setpoint");
    const current = [...new Set([setPoint, latest])].filter(Boolean);
    patch(
      title,
      h("div.titled", h("h2", plant_id), statusBadges(status)),
      h("p.caption", specification(plant, version)),
    );
    patch(
      actions,
      session.may("operator") && holdButtons(plant_id, status.hold, () => this.refresh(this.#stored)),
      latest && linkButton("Decisions", `#/decisions${queryText({ plant_id })}`),
      session.may("admin") && linkButton("Change", `#/plants/edit${queryText({ plant_id })}`),
    );
    patch(figures, latest && readings(latest, setPoint));
    const alerts = current.flatMap(alertsOf).filter(({ name }) => name !== "Held");
    patch(state, statusNotices(status), latest && [explanation(current[0]), alerts.map(alertNotice)]);
    patch(
      history,
      latest && [
        details(setPoint, this.#day.latestOf("capability")),
        earlierAlerts(decisions.filter((each) => !current.includes(each))),
      ],
    );
    patch(caption, captionOf(decisions, latest));
    this.element.classList.toggle("unused", !latest);
    chart.hidden = !decisions.length;
    if (decisions.length && (isChanged || version !== this.version)) this.#draw(plant_id, plant.battery);
    [this.version, this.status] = [version, status.status];
  }

  #draw(plantId, { min_soc, max_soc }) {
    const chart = {
      title: `the last day of ${plantId}, and its plan`,
      ...this.#day.chart(),
      offset: localOffset(),
      socBand: [min_soc, max_soc],
      scale: 0.8,
    };
    if (this.#timeline) this.#timeline.update(chart);
    else this.#timeline = new Timeline(this.parts.chart, chart);
  }
}

function specification({ battery, generator }, version) {
  const size = `${megawatts(battery.max_discharge_mw)}, ${quantity("capacity_mwh", battery.capacity_mwh)}`;
  const generation = generator.rated_mw && `${megawatts(generator.rated_mw)} of generation`;
  return [size, generation, `version ${version}`].filter(Boolean).join(" · ");
}

const ageOf = (decision) => now() - Date.parse(decision.created_at);

function readings(latest, setPoint) {
  const batteryMw = setPoint?.summary.battery_mw;
  return [
    setPoint && figure("Set point", megawatts(Math.abs(batteryMw)), batteryAction(batteryMw)),
    figure(
      "State of charge",
      `${(100 * latest.summary.soc).toFixed(0)}\u00a0%`,
      h("meter", { value: latest.summary.soc, "aria-hidden": "true" }),
    ),
    figure(
      "Last call",
      `${duration(ageOf(latest)).replace(" ", "\u00a0")} ago`,
      moment(latest.created_at).replace(/ \d{4},/, ","),
    ),
  ];
}

function explanation(decision) {
  const link = h("a", { href: `#/decisions/${decision.decision_id}` }, "See this decision");
  return h("p", decision.summary.reason, " ", link);
}

function details(setPoint, window) {
  const { strategy, grid_mw, price_per_mwh } = setPoint?.summary ?? {};
  return facts("", [
    setPoint && ["Strategy", label(strategy)],
    setPoint && ["Grid", `${gridAction(grid_mw)}, ${megawatts(Math.abs(grid_mw))}`],
    price_per_mwh !== undefined && ["Price", quantity("price_per_mwh", price_per_mwh)],
    window && ["Capability window", windowText(window.summary)],
  ]);
}

function earlierAlerts(decisions) {
  const withAlerts = decisions.filter((decision) => alertsOf(decision).length);
  const byName = new Map();
  for (const decision of withAlerts) {
    const [{ name }] = alertsOf(decision);
    byName.set(name, { newest: decision, ...byName.get(name), count: (byName.get(name)?.count ?? 0) + 1 });
  }
  return [...byName].map(([name, { newest, count }]) => {
    const link = h("a", { href: `#/decisions/${newest.decision_id}` }, `${duration(ageOf(newest))} ago`);
    return notice(
      name === "Held" ? "info" : "warning",
      `${name} in ${counted(count, "earlier decision")}, last `,
      link,
      ".",
    );
  });
}

function captionOf(decisions, latest) {
  if (!latest) return "No decision has been made for this plant yet. Its set points will show here.";
  if (!decisions.length) return "No decisions in the last 24 hours.";
  return decisions.length >= MAX_DECISIONS && `Only the latest ${number(MAX_DECISIONS)} decisions are shown.`;
}
