/** The pieces that pages are made of. A tone is neutral, info, good, warning or bad. */

import { button, h } from "./dom.js";
import { describe, label, leaves } from "./words.js";

export function page(title, subtitle, actions, ...content) {
  const heading = h("div", h("h1", title), subtitle && h("p.subtitle", subtitle));
  return h("div.stack", h("header.page-header", heading, h("div.actions", actions)), content);
}

export const card = (title, ...content) => h("section.card", title && h("h2", title), content);
export const badge = (tone, text) => h(`span.badge.${tone}`, text);
export const linkButton = (text, href, kind = "button") => h("a", { href, class: kind }, text);

export function notice(tone, ...content) {
  return h(`p.notice.${tone}`, { role: tone === "bad" && "alert" }, content);
}

export function empty(title, text, ...actions) {
  return h("section.card.empty", h("h2", title), h("p", text), h("div.actions", actions));
}

export function figure(name, value, remark = "") {
  const [amount, unit] = value.split("\u00a0");
  return h("div", h("dt", name), h("dd.figure", amount, " ", h("small", unit)), h("dd.caption", remark));
}

/** `rows` are `[label, value]`. */
export function facts(heading, rows) {
  const items = rows
    .filter(Boolean)
    .map(([name, value]) =>
      h("div", { class: /\n| · /.test(value) && "lines" }, h("dt", name), h("dd", value)),
    );
  return items.length > 0 && h("section", heading && h("h3", heading), h("dl.facts", items));
}

export function factsOf(heading, values) {
  return facts(
    heading,
    leaves(values).map(([path, value]) => [label(path), describe(path, value)]),
  );
}

/** A button that ignores clicks while it works, and says beside itself why it failed. */
export function action(text, work, kind = "button") {
  let failure;
  const element = button(text, async () => {
    if (element.ariaDisabled === "true") return;
    failure?.remove();
    element.ariaDisabled = "true";
    try {
      await work();
    } catch (error) {
      element.parentElement?.append((failure = notice("bad", error.message)));
    } finally {
      element.ariaDisabled = "false";
    }
  });
  element.className = kind;
  return element;
}

/** A modal dialog, and a promise of the `returnValue` that it closes with. */
export function openDialog(title, ...content) {
  const dialog = h("dialog", { "aria-label": title }, h("div.stack", h("h2", title), content));
  document.querySelector("main").append(dialog);
  dialog.showModal();
  const closed = new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue)),
  );
  return { dialog, closed: closed.finally(() => dialog.remove()) };
}

export async function confirmed(question, consequence, verb) {
  const answers = [
    button("Keep it", () => dialog.close(), { class: "button" }),
    button(verb, () => dialog.close("yes"), { class: "button danger" }),
  ];
  const { dialog, closed } = openDialog(question, h("p", consequence), h("div.actions", answers));
  dialog.classList.add("narrow");
  return (await closed) === "yes";
}

/** Repeat `work`, `seconds()` apart, while the page is shown. The notice returned shows while it fails. */
export function keepFresh(seconds, signal, work) {
  const status = h("div", { hidden: true });
  const repeat = async () => {
    if (signal.aborted) return;
    try {
      if (!document.hidden) await work();
      status.hidden = true;
    } catch (error) {
      if (status.hidden) status.replaceChildren(notice("bad", `This page is out of date. ${error.message}`));
      status.hidden = false;
    }
    setTimeout(repeat, seconds() * 1000);
  };
  setTimeout(repeat, seconds() * 1000);
  return status;
}

/** Make `element` hold `content`, leaving it and the keyboard's focus alone if nothing has changed. */
export function patch(element, ...content) {
  const wanted = h("div", content);
  if (wanted.innerHTML !== element.innerHTML) element.replaceChildren(...wanted.childNodes);
}
