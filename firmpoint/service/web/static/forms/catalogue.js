/** The stored series, plants and replays that a form offers. It fires "change" when a series is added. */

import { listAll } from "../api.js";
import { plantField, replayField, seriesField } from "./references.js";
import { isSeries } from "./schema.js";
import { variantsField, varyField } from "./sweep.js";

const RECENT_REPLAYS = 100;

export class Catalogue extends EventTarget {
  static async load({ withSeries = true, withReplays = false }) {
    const [series, plants, replays] = await Promise.all([
      withSeries ? listAll("series") : [],
      listAll("plants"),
      withReplays ? listAll("replays", { status: "succeeded" }, RECENT_REPLAYS) : [],
    ]);
    return Object.assign(new Catalogue(), { series, plants, replays });
  }

  /** The builder of a field that only a job's form has, or `undefined` for any other field. */
  builderFor(schema, name) {
    if (isSeries(schema)) return seriesField;
    return { plant_id: plantField, replay_id: replayField, vary: varyField, variants: variantsField }[name];
  }

  addSeries(series) {
    this.series.unshift(series);
    this.dispatchEvent(new Event("change"));
  }
}
