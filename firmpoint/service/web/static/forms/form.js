/** A form that sends a field's value, and shows each validation error beside its field. */

import { fill, h } from "../dom.js";
import { notice } from "../widgets.js";
import { capitalised, label } from "../words.js";
import { newId } from "./frame.js";
import { prose } from "./prose.js";

export function form(field, submitText, submit, ...otherActions) {
  const outcome = h("div.outcome");
  const submitButton = h("button.button.primary", { type: "submit" }, submitText);
  const element = h(
    "form.stack",
    { novalidate: true, onsubmit, onchange },
    field.element,
    outcome,
    h("div.actions", submitButton, otherActions),
  );

  async function onsubmit(event) {
    event.preventDefault();
    if (submitButton.ariaDisabled === "true") return;
    submitButton.ariaDisabled = "true";
    clearErrors(element);
    fill(outcome);
    try {
      await submit(field.read());
    } catch (error) {
      const marked = (error.errors ?? []).map((each) => mark(field, each));
      fill(
        outcome,
        notice(
          "bad",
          marked.length && marked.every(Boolean)
            ? "Correct what is marked, and try again."
            : prose(error.message),
        ),
      );
      marked.find(Boolean)?.focus();
    } finally {
      submitButton.ariaDisabled = "false";
    }
  }

  /** An error stays marked until its field changes. */
  function onchange({ target }) {
    if (!target.ariaInvalid) return;
    target.ariaInvalid = null;
    document.getElementById(target.getAttribute("aria-errormessage"))?.classList.add("answered");
  }

  return element;
}

function clearErrors(element) {
  for (const control of element.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
  for (const message of element.querySelectorAll(".error")) message.remove();
}

/** Put an error beside the innermost field on its path. Gives that field's control, if there is one. */
function mark(root, { loc, message }) {
  const path = loc.slice(1);
  let field = root;
  while (path.length && field.child?.(path[0])) field = field.child(path.shift());
  if (field === root) return null;

  const within = path.map((key) => (typeof key === "number" ? `Value ${key + 1}` : label(key)));
  const plain =
    message.startsWith("give exactly one of") && field.read() === undefined ? "is required" : message;
  const parts = prose(within.length ? `${within.at(-1)}: ${plain}` : plain.replace(/^is /, "this is "));
  const error = h("p.error", { id: newId() }, capitalised(parts[0]), parts.slice(1));
  const place = field.element.matches(".shapes") ? field.element.firstChild : field.element;
  const anchor = place.querySelector(":scope > :is(.control, .kind, legend)");
  if (anchor) anchor.after(error);
  else place.append(error);

  for (let parent = place; parent; parent = parent.parentElement)
    if (parent.matches("details")) parent.open = true;
  const control = place.querySelector("input, select, button");
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-errormessage", error.id);
  return control;
}
