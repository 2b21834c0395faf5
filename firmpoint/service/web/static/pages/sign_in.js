import { call } from "../api.js";
import { h } from "../dom.js";
import { form } from "../forms/form.js";
import { labelled } from "../forms/frame.js";
import { session } from "../session.js";

const REFUSED = "That key is not valid. It may have been mistyped or revoked.";

export function signInPage({ reload }) {
  const input = h("input", { type: "password", autocomplete: "current-password", autofocus: true });
  const description =
    "An administrator makes one with `firmpoint keys create`. This tab keeps it until it is closed.";
  const field = {
    element: labelled(input, { description }, { name: "key" }),
    read: () => input.value.trim(),
  };

  async function signIn(key) {
    if (!/^[!-~]+$/.test(key)) throw new Error(key ? REFUSED : "Paste your key first.");
    await call("caller", { key }).catch((error) => {
      throw error.status === 401 ? new Error(REFUSED) : error;
    });
    session.key = key;
    reload();
  }

  return h("section.card.sign-in", h("h1", "Sign in"), form(field, "Sign in", signIn));
}
