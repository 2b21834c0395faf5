/** Fields that name something stored: a series, a plant or a replay. */

import { fill, h } from "../dom.js";
import { filePicker, takeDrops, uploadSeries } from "../upload.js";
import { jobName, seriesSpan } from "../summaries.js";
import { counted, moment } from "../words.js";
import { changed, labelled, select } from "./frame.js";
import { asNumber } from "./inputs.js";

const GIVEN_ARRAY = "array";

function menuField(options, schema, context) {
  const menu = select(
    [["", options.length ? "Choose…" : "There are none yet"], ...options],
    context.value ?? (options.length === 1 && options[0][0]),
  );
  return {
    element: labelled(menu, schema, context),
    read: () => menu.value || undefined,
    hasNoOptions: !options.length,
  };
}

export function plantField(schema, context) {
  return menuField(
    context.catalogue.plants.map(({ plant_id }) => [plant_id, plant_id]),
    {},
    context,
  );
}

export function replayField(schema, context) {
  const withGain = context.catalogue.replays.filter((job) => job.result.battery_gain !== null);
  return menuField(
    withGain.map((job) => [job.id, `${jobName(job)}, ${moment(job.created_at)}`]),
    schema,
    context,
  );
}

/** A stored series, or a file to make one from. A request that came with an array may keep it. */
export function seriesField(schema, context) {
  const { catalogue, value } = context;
  const menu = h("select", { onchange: showChosen });
  const scale = h("input.short", { type: "text", placeholder: "1", value: value?.scale });
  const span = h("span");
  const chosen = h("div.help.chosen", span, h("label", "Scale", scale));
  const element = labelled(menu, schema, context, filePicker("Upload", upload));
  element.querySelector(".control").after(chosen);
  takeDrops(element, upload);

  function listSeries(selected = menu.value) {
    const given = Array.isArray(value) ? [[GIVEN_ARRAY, `The ${counted(value.length, "value")} given`]] : [];
    const stored = catalogue.series.map((each) => [each.series_id, each.name]);
    const options = [["", "Choose, or drop a file"], ...given, ...stored];
    fill(menu, [...select(options, selected).children]).value = options.some(([id]) => id === selected)
      ? selected
      : "";
    showChosen();
  }

  function showChosen() {
    const series = catalogue.series.find((each) => each.series_id === menu.value);
    chosen.hidden = !series;
    if (series) fill(span, seriesSpan(series));
  }

  async function upload(file) {
    const series = await uploadSeries(file);
    if (!series) return;
    catalogue.addSeries(series);
    listSeries(series.series_id);
    changed(menu);
  }

  function read() {
    if (menu.value === GIVEN_ARRAY) return value;
    const factor = scale.value.trim();
    return menu.value ? { series_id: menu.value, ...(factor && { scale: asNumber(factor) }) } : undefined;
  }

  catalogue.addEventListener("change", () => listSeries());
  listSeries(Array.isArray(value) ? GIVEN_ARRAY : (value?.series_id ?? ""));
  return { element, read };
}
