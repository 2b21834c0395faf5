/** The charts of a report, each packed into an attribute as gzipped JSON. */

import { drawHeatMap, drawPlot } from "./plots.js";
import { Timeline } from "./timeline.js";

const DRAW = {
  timeline: (element, chart) => new Timeline(element, chart),
  plot: drawPlot,
  heat_map: drawHeatMap,
};

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

export async function drawPackedCharts(root) {
  for (const element of root.querySelectorAll("[data-chart]")) {
    const chart = await unpack(element.dataset.chart);
    DRAW[chart.type](element, chart);
  }
}
