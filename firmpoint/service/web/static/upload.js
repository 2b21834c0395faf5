/** From a file to a stored series, asking about whatever the file does not settle. */

import { call, path, send } from "./api.js";
import { button, fill, h } from "./dom.js";
import { buildField } from "./forms/field.js";
import { form } from "./forms/form.js";
import { prose, select } from "./forms/frame.js";
import { formSchema } from "./forms/schema.js";
import { seriesView } from "./series_view.js";
import { action, notice, openDialog } from "./widgets.js";
import { capitalised, label } from "./words.js";

const MOST_CHOICE_BUTTONS = 12;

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
export async function uploadSeries(file) {
  const body = h("div.stack");
  const { dialog, closed } = openDialog(file.name, body);
  let series = null;

  async function discard() {
    if (series) await send(path`series/${series.series_id}`, { method: "DELETE" });
    series = null;
  }

  async function read(options = {}) {
    show(h("p", { role: "status" }, "Reading the file…"), h("progress"));
    try {
      await discard();
      series = await call("series", { method: "POST", query: options, body: file });
      if (dialog.open) showReading(options);
      else await discard();
    } catch (error) {
      showQuestion(options, error);
    }
  }

  function show(...content) {
    fill(body, content).querySelector(".offers :is(button, select), .primary, input")?.focus({ preventScroll: true });
  }

  function showReading(options) {
    const answers = [
      button("Use this series", () => dialog.close(), { class: "button primary" }),
      action("Discard", () => discard().then(() => dialog.close())),
    ];
    show(
      notice("good", "Read as ", h("strong", series.name), ". Check that this is what you meant."),
      seriesView(series, 0.7),
      h("div.actions", answers),
      h("details", h("summary", "Read it differently"), optionsForm(options, read, { shown: Object.keys(formSchema("reading").properties) })),
    );
  }

  function showQuestion(options, error) {
    const [{ loc: [, parameter], message, choices } = { loc: [], message: error.message }] = error.errors ?? [];
    const settle = (choice) => read({ ...options, [parameter]: parameter === "where" ? [...(options.where ?? []), choice] : choice });
    const cause = capitalised(choices ? message.replace(/: set `\w+` to one of .*$/s, ".") : message);
    const cancel = button("Cancel", () => dialog.close(), { class: "button" });
    show(
      notice(parameter ? "info" : "bad", prose(cause)),
      choices && offers(parameter, choices, settle),
      optionsForm(options, read, { shown: parameter && !choices ? [parameter] : [] }, cancel),
    );
  }

  read();
  await closed;
  return series;
}

function optionsForm(options, read, layout, ...otherActions) {
  const field = buildField(formSchema("reading"), { name: "reading", value: options, required: true, bare: true, layout });
  return form(field, "Read again", read, otherActions);
}

function offers(parameter, choices, settle) {
  const words = { dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" };
  const textOf = (choice) => (parameter === "date_order" && words[choice]) || choice;
  const menu = select(choices.map((choice) => [choice, choice]), null, { "aria-label": label(parameter) });
  const controls =
    choices.length > MOST_CHOICE_BUTTONS
      ? [menu, button("Choose", () => settle(menu.value), { class: "button" })]
      : choices.map((choice) => button(textOf(choice), () => settle(choice), { class: "button" }));
  return h("fieldset.offers", h("legend", label(parameter)), h("div.actions", controls));
}
