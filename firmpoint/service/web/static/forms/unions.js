/** Fields that take one of several forms: a strategy of some kind, or a number or a curve. */

import { button, fill, h } from "../dom.js";
import { label } from "../words.js";
import { changed, group, select } from "./frame.js";
import { helpText, prose } from "./prose.js";
import { kindOf, optionOfKind } from "./schema.js";

export function kindsField(schema, context) {
  const kinds = schema.options.map((option) => [kindOf(option), label(kindOf(option))]);
  const blank = context.required ? [] : [["", context.name === "target" ? "None" : "Default"]];
  const menu = select([...blank, ...kinds], context.value?.kind, {
    "aria-label": label(context.name),
    onchange: show,
  });
  const [help, inside] = [h("p.help"), h("div.group")];
  const built = new Map();

  function chosen() {
    if (menu.value && !built.has(menu.value)) {
      const value = context.value?.kind === menu.value ? context.value : undefined;
      built.set(
        menu.value,
        context.build(optionOfKind(schema, menu.value), { ...context, value, required: true, bare: true }),
      );
    }
    return built.get(menu.value);
  }

  function show() {
    const { description = schema.description, needs = [] } = optionOfKind(schema, menu.value) ?? {};
    const inputs = needs.map((name) => label(name).toLowerCase()).join(" and ");
    fill(help, prose(helpText({ description })), inputs && ` It needs the ${inputs}.`);
    fill(inside, chosen()?.element);
  }

  show();
  const element = group({}, context, h("div.kind", menu, help), inside);
  return { element, read: () => chosen()?.read(), child: (name) => chosen()?.child(name) };
}

function shapeName(schema) {
  if (schema.type === "array") return "Use a curve";
  return schema.type === "object" ? "Choose for each" : "Use one value";
}

function fits(schema, value) {
  if (schema.type === "array") return Array.isArray(value);
  return schema.type === "object" && typeof value === "object" && typeof value.kind !== "string";
}

export function shapesField({ options, ...shared }, context) {
  const first = Math.max(
    options.findIndex((option) => fits(option, context.value)),
    0,
  );
  const element = h("div.shapes");
  const fields = options.map((option, index) => {
    const field = context.build(
      { ...shared, ...option },
      { ...context, value: index === first ? context.value : undefined },
    );
    const next = (index + 1) % options.length;
    const swap = () => {
      show(next);
      fields[next].element.querySelector(".swap").focus();
      changed(element);
    };
    field.element.append(button(shapeName(options[next]), swap, { class: "link swap" }));
    return field;
  });
  let chosen;
  function show(index) {
    chosen = fields[index];
    fill(element, chosen.element);
  }
  show(first);
  return { element, read: () => chosen.read(), child: (key) => chosen.child?.(key) };
}
