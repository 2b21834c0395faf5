import { call, listAll, path } from "../api.js";
import { h } from "../dom.js";
import { buildField } from "../forms/field.js";
import { form } from "../forms/form.js";
import { formSchema } from "../forms/schema.js";
import { card, linkButton, page } from "../widgets.js";

export const USUAL_PLANT = {
  battery: { min_soc: 0.1, max_soc: 0.9, charge_efficiency: 0.95, discharge_efficiency: 0.95 },
};

export async function plantFormPage({ query }) {
  const stored = query.has("plant_id") ? await call(path`plants/${query.get("plant_id")}`) : null;
  const description = "Gateways name the plant by this. It cannot be changed later.";
  const name = buildField({ type: "string", description }, { name: "name", required: true });
  const plant = buildField(formSchema("plant"), {
    name: "plant",
    value: stored?.plant ?? USUAL_PLANT,
    required: true,
    bare: true,
  });
  const field = {
    element: h("div.stack", !stored && h("div.fields", name.element), plant.element),
    read: plant.read,
    child: (key) => (key === "plant_id" ? name : plant.child(key)),
  };

  async function save(json) {
    const plantId = stored?.plant_id ?? (await unusedName(name.read()));
    await call(path`plants/${plantId}`, { method: "PUT", json });
    location.hash = "#/plants";
  }

  const content = card(null, form(field, "Save", save, linkButton("Cancel", "#/plants")));
  if (!stored)
    return page("Add a plant", "A battery, and what it shares its connection with.", null, content);
  const subtitle = `Saving makes version ${stored.version + 1}, which the very next decision uses. Earlier decisions keep theirs.`;
  return page(`Change ${stored.plant_id}`, subtitle, null, content);
}

/** The API would take a name that is in use as a change to that plant. */
async function unusedName(name) {
  const refuse = (message) => {
    throw Object.assign(new Error(message), { errors: [{ loc: ["path", "plant_id"], message }] });
  };
  if (!name) refuse("is required");
  if (name.includes("/") || /^\.\.?$/.test(name)) refuse("must not hold a slash, or be only dots");
  if ((await listAll("plants")).some(({ plant_id }) => plant_id === name))
    refuse("there is a plant of this name already");
  return name;
}
