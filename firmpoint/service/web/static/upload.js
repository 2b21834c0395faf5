/** From a file to a stored series, asking about whatever the file does not settle. */

import { call, path, send } from "./api.js";
import { button, fill, h } from "./dom.js";
import { buildField } from "./forms/field.js";
import { form } from "./forms/form.js";
import { select } from "./forms/frame.js";
import { prose } from "./forms/prose.js";
import { formSchema } from "./forms/schema.js";
import { choiceText, corrections } from "./reading_corrections.js";
import { seriesView } from "./series_view.js";
import { action, notice, openDialog } from "./widgets.js";
import { capitalised, label } from "./words.js";

const MAX_CHOICE_BUTTONS = 12;
const MAX_NAME_LENGTH = 100;

export function filePicker(text, onFile, kind = "button") {
  const onchange = (event) => {
    event.stopPropagation();
    const [file] = input.files;
    if (file) onFile(file).finally(() => (input.value = ""));
  };
  const input = h("input", { type: "file", hidden: true, onchange });
  return [button(text, () => input.click(), { class: kind }), input];
}

/** Several files are taken one after another. */
export function takeDrops(element, onFile) {
  element.addEventListener("dragover", () => element.classList.add("dropping"));
  element.addEventListener("dragleave", () => element.classList.remove("dropping"));
  element.addEventListener("drop", async (event) => {
    element.classList.remove("dropping");
    for (const file of [...event.dataTransfer.files]) await onFile(file);
  });
}

/** The stored series, or `null` if the user gave up. */
export async function uploadSeries(file, acceptText = "Use this series") {
  const body = h("div.stack");
  const { dialog, closed } = openDialog(file.name, body);
  let series = null;

  async function discard() {
    if (series) await send(path`series/${series.series_id}`, { method: "DELETE" });
    series = null;
  }

  /** `corrected` names the control that asked for this, which keeps the keyboard's focus. */
  async function read(options = {}, corrected = null) {
    show(h("p", { role: "status" }, "Reading the file…"), h("progress"));
    try {
      await discard();
      series = await call("series", {
        method: "POST",
        query: { name: nameFor(file, options), ...options },
        body: file,
      });
      if (dialog.open) showReading(options, corrected);
      else await discard();
    } catch (error) {
      showQuestion(options, error);
    }
  }

  function show(...content) {
    const controls = fill(body, content).querySelectorAll("button, select, input");
    [...controls].find((control) => !control.closest("details, .chart"))?.focus({ preventScroll: true });
  }

  function showReading(options, corrected) {
    const answers = [
      button(acceptText, () => dialog.close(), { class: "button primary" }),
      action("Discard", () => discard().then(() => dialog.close())),
    ];
    show(
      notice("good", "Stored as ", h("strong", series.name), ". Correct whatever was not read as you meant."),
      corrections(series, options, (change) => read({ ...options, ...change }, Object.keys(change)[0])),
      seriesView(series, 0.7),
      h("div.actions", answers),
      allOptions("All reading options", options, read),
    );
    body.querySelector(corrected ? `[name=${corrected}]` : ".primary")?.focus({ preventScroll: true });
  }

  function showQuestion(options, error) {
    const [{ loc: [, parameter], message, choices } = { loc: [], message: error.message }] =
      error.errors ?? [];
    const settle = (...chosen) =>
      read({ ...options, [parameter]: parameter === "where" ? withRows(options.where, chosen) : chosen[0] });
    const cause = capitalised(choices ? message.replace(/: set `\w+` to .*$/s, ": choose below.") : message);
    const cancel = button("Cancel", () => dialog.close(), { class: "button" });
    const answer =
      parameter && !choices
        ? optionsForm(options, read, { shown: [parameter] }, cancel)
        : [
            choices && offers(parameter, choices, settle),
            parameter === "where" && choices.length > 2 && severalRows(choices, settle),
            allOptions("Reading options", options, read),
            h("div.actions", cancel),
          ];
    show(notice(parameter ? "info" : "bad", prose(cause)), answer);
  }

  read();
  await closed;
  return series;
}

/** A heading such as RRP would not tell one upload from the next. */
function nameFor(file, { column, where = [] }) {
  const parts = [column, ...where.map((condition) => condition.split("=").at(-1)), file.name];
  return [
    ...parts
      .filter(Boolean)
      .join(", ")
      .replace(/\p{Cc}/gu, " "),
  ]
    .slice(0, MAX_NAME_LENGTH)
    .join("");
}

/** The conditions with those chosen in the place of any on the same column. */
function withRows(conditions = [], chosen) {
  const columnOf = (condition) => condition.split("=")[0].trim().toLowerCase();
  return [...conditions.filter((condition) => columnOf(condition) !== columnOf(chosen[0])), ...chosen];
}

/** For values that take turns, as a meter's day and night registers do. */
function severalRows(choices, settle) {
  const boxes = choices.slice(0, MAX_CHOICE_BUTTONS).map((value) => h("input", { type: "checkbox", value }));
  function join() {
    const chosen = boxes.filter((box) => box.checked).map((box) => box.value);
    if (!chosen.length) throw new Error("Tick the values to join.");
    return settle(...chosen);
  }
  const ticks = h("div.choices", boxes.map((box) => h("label", box, box.value)));
  const content = h("div.stack", ticks, h("div.actions", action("Join them", join)));
  return h("details", h("summary", "Join several into one series"), content);
}

function allOptions(summary, options, read) {
  const shown = Object.keys(formSchema("reading").properties);
  return h("details", h("summary", summary), optionsForm(options, read, { shown }));
}

function optionsForm(options, read, layout, ...otherActions) {
  const field = buildField(formSchema("reading"), {
    name: "reading",
    value: options,
    required: true,
    bare: true,
    layout,
  });
  return form(field, "Read again", read, otherActions);
}

function offers(parameter, choices, settle) {
  const menu = select(
    choices.map((choice) => [choice, choice]),
    null,
    { "aria-label": label(parameter) },
  );
  const controls =
    choices.length > MAX_CHOICE_BUTTONS
      ? [menu, button("Choose", () => settle(menu.value), { class: "button primary" })]
      : choices.map((choice) => button(choiceText(parameter, choice), () => settle(choice), { class: "button" }));
  return h("fieldset.offers", h("legend", label(parameter)), h("div.actions", controls));
}
