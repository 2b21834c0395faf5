/** What is stored, for a form to choose from. It says "change" when a series is added. */

import { listAll } from "../api.js";

const RECENT_REPLAYS = 100;

export class Catalogue extends EventTarget {
  static async load({ withReplays }) {
    const [series, plants, replays] = await Promise.all([
      listAll("series"),
      listAll("plants"),
      withReplays ? listAll("replays", { status: "succeeded" }, RECENT_REPLAYS) : [],
    ]);
    return Object.assign(new Catalogue(), { series, plants, replays });
  }

  addSeries(series) {
    this.series.unshift(series);
    this.dispatchEvent(new Event("change"));
  }
}
