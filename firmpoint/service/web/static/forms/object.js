/** A model's fields: the usual ones in the open, and the rest folded away. */

import { h } from "../dom.js";
import { label } from "../words.js";
import { group, newId } from "./frame.js";
import { layoutOf } from "./layouts.js";
import { kindOf, resolve } from "./schema.js";

export function objectField(schema, context) {
  const {
    shown,
    also,
    more,
    omitted = [],
    description = schema.description,
  } = { ...layoutOf(schema), ...context.layout };
  const value = context.value ?? {};
  const fields = new Map();
  const sibling = (name) => fields.get(name)?.read();
  const build = (name, more = {}) => {
    const required = schema.required?.includes(name);
    const place = { name, value: value[name], required, catalogue: context.catalogue, sibling };
    return context.build(schema.properties[name], { ...place, ...more });
  };

  const choices = shown.filter((entry) => entry.either);
  const isChoice = (name) => choices.some((choice) => name in alternatives(choice, value));
  const names = Object.keys(schema.properties).filter(
    (name) => name !== "kind" && !omitted.includes(name) && !isChoice(name),
  );
  for (const name of names) fields.set(name, build(name));
  for (const choice of choices) fields.set(choice, eitherField(choice, value, build));
  const isGiven = (name) =>
    value[name] != null &&
    JSON.stringify(value[name]) !== JSON.stringify(resolve(schema.properties[name]).default);
  const inOpen = new Set([
    ...shown,
    ...names.filter((name) => schema.required?.includes(name) || isGiven(name)),
  ]);
  const foldable = names.filter((name) => !inOpen.has(name));

  const open = h(
    "div.fields",
    [...inOpen].map((key) => fields.get(key)?.element),
  );
  const isGroup = (element) => Number(element.matches(".group, :has(> .group)"));
  const folded = h(
    "div.fields",
    foldable.map((name) => fields.get(name).element).sort((one, other) => isGroup(one) - isGroup(other)),
  );
  const summary = more ?? (kindOf(schema) ? `${label(kindOf(schema))} options` : "More options");
  const element = group(
    { description },
    context,
    open,
    foldable.length > 0 && h("details", h("summary", summary), folded),
  );

  const entries = () =>
    [...fields]
      .map(([key, field]) => [key.either ? field.name() : key, field.read()])
      .filter(([, each]) => each !== undefined);

  /** A field comes into the open when it starts to matter, and goes back only if it is blank. */
  function unfold() {
    const wanted = also(Object.fromEntries(entries()), context.catalogue);
    for (const name of foldable) {
      const field = fields.get(name);
      const isOpen = field.element.parentNode === open;
      if (wanted.includes(name) && !isOpen) open.append(field.element);
      if (!wanted.includes(name) && isOpen && field.read() === undefined) folded.append(field.element);
    }
  }
  if (also) {
    element.addEventListener("change", unfold);
    unfold();
  }

  return {
    element,
    read() {
      const given = entries();
      if (!given.length && !context.required) return undefined;
      return { ...(kindOf(schema) && { kind: kindOf(schema) }), ...Object.fromEntries(given) };
    },
    child: (name) => fields.get(name) ?? fields.get(choices.find((each) => name in each.either))?.chosen(),
  };
}

/** A model that is sent, even blank, while its box is ticked. */
export function switchedField(schema, context) {
  const box = h("input", { type: "checkbox", checked: context.value !== undefined, onchange: show });
  const inner = objectField(schema, { ...context, required: true, bare: true });
  function show() {
    inner.element.hidden = !box.checked;
  }
  show();
  return {
    element: group({}, context, h("div.choices", h("label", box, layoutOf(schema).switch)), inner.element),
    read: () => (box.checked ? inner.read() : undefined),
    child: inner.child,
  };
}

/** If a request came with two of them, the second is no alternative but a field of its own. */
function alternatives({ either }, value) {
  const extra = Object.keys(either)
    .filter((name) => value[name] != null)
    .slice(1);
  return Object.fromEntries(Object.entries(either).filter(([name]) => !extra.includes(name)));
}

/** One of several fields, of which a request takes one. */
function eitherField(choice, value, build) {
  const either = alternatives(choice, value);
  const names = Object.keys(either);
  const fields = names.map((name) => build(name, { required: true, bare: true }));
  const given = names.findIndex((name) => value[name] != null);
  const first =
    given >= 0
      ? given
      : Math.max(
          fields.findIndex((field) => !field.hasNoOptions),
          0,
        );
  const name = newId();
  const radios = names.map((_, index) =>
    h("input", { type: "radio", name, checked: index === first, onchange: show }),
  );
  const chosenIndex = () => radios.findIndex((radio) => radio.checked);
  function show() {
    fields.forEach((field, index) => (field.element.hidden = index !== chosenIndex()));
  }
  show();
  const choices = h(
    "div.choices",
    radios.map((radio, index) => h("label", radio, either[names[index]])),
  );
  return {
    element: group(
      {},
      { title: choice.title },
      choices,
      h(
        "div.fields",
        fields.map((field) => field.element),
      ),
    ),
    name: () => names[chosenIndex()],
    chosen: () => fields[chosenIndex()],
    read: () => fields[chosenIndex()].read(),
  };
}
