import { listAll } from "../api.js";
import { h } from "../dom.js";
import { session } from "../session.js";
import { empty, keepFresh, linkButton, page, patch } from "../widgets.js";
import { localZone } from "../words.js";
import { PlantCard } from "./plant_card.js";
import { needingAttention } from "./plant_status.js";

const REFRESH_SECONDS = 5;

export async function plantsPage({ signal }) {
  const cards = new Map();
  const [attention, list] = [h("div.actions"), h("div.stack")];
  const addButton = () =>
    session.may("admin") && linkButton("Add a plant", "#/plants/edit", "button primary");
  const none = empty(
    "No plants yet",
    "A plant is a battery with its generator and its grid connection. Once a gateway asks for set points, they show here.",
    addButton(),
  );
  const headerAction = h("div", !session.caller.plant_id && addButton());

  async function refresh() {
    const plants = await listAll("plants");
    for (const { plant_id } of plants.filter(({ plant_id }) => !cards.has(plant_id)).reverse()) {
      cards.set(plant_id, new PlantCard());
      list.prepend(cards.get(plant_id).element);
    }
    [none.hidden, headerAction.hidden, list.hidden] = [plants.length > 0, !plants.length, !plants.length];
    await Promise.all(plants.map((stored) => cards.get(stored.plant_id).refresh(stored)));
    patch(attention, needingAttention(cards));
  }

  await refresh();
  const subtitle = `The last 24 hours, refreshed every ${REFRESH_SECONDS} seconds. Times are in ${localZone()}.`;
  return page(
    "Plants",
    subtitle,
    headerAction,
    keepFresh(() => REFRESH_SECONDS, signal, refresh),
    attention,
    none,
    list,
  );
}
