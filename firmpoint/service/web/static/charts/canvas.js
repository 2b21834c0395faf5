/** What every chart shares: the colours, the axes, the legend and Plotly itself. */

import { fill, h } from "../dom.js";

// Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
export const COLOURS = {
  blue: "#0072b2",
  orange: "#e69f00",
  green: "#009e73",
  red: "#d55e00",
  purple: "#cc79a7",
  sky: "#56b4e9",
  ink: "#1c2733",
  grey: "#8793a1",
};

const PLOTLY_CONFIG = {
  displayModeBar: false,
  showTips: false,
  doubleClick: false,
  showAxisDragHandles: false,
};
let plotlyLoading;

/** Load Plotly, unless the page embeds it as a report does. */
function loadPlotly() {
  plotlyLoading ??= new Promise((onload, onerror) => {
    if (globalThis.Plotly) onload();
    else document.head.append(h("script", { src: "static/plotly.min.js", onload, onerror }));
  }).catch(() => (plotlyLoading = null));
  return plotlyLoading;
}

/** Text escaped for Plotly, which would read tags and `%{...}` in it. */
export function literal(text) {
  return String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function axis(title, more = {}) {
  return {
    title: { text: literal(title), standoff: 8, font: { size: 12 } },
    gridcolor: "#e9edf1",
    zerolinecolor: "#b9c2cc",
    automargin: true,
    ticklabelstandoff: 4,
    fixedrange: true,
    separatethousands: true,
    exponentformat: "B",
    minexponent: 4,
    hoverformat: ",.6~r",
    ...more,
  };
}

/** A chart's frame. `describe(width)` gives its traces and layout, whenever it must be drawn. */
export class Canvas {
  #hidden = new Map();
  #width = 0;
  #legendKey = "";

  constructor(element, title, describe, listeners = {}) {
    this.describe = describe;
    this.listeners = listeners;
    this.legend = h("div.legend", { role: "group", "aria-label": "Show or hide" });
    this.header = h("div.chart-header", this.legend);
    this.plot = h("div.plot", { role: "img", "aria-label": `Chart: ${title}` });
    this.element = fill(element, this.header, this.plot);
    new ResizeObserver(() => setTimeout(() => this.#resize())).observe(element);
  }

  #resize() {
    if (this.element.clientWidth === this.#width) return;
    this.#width = this.element.clientWidth;
    if (this.#width) this.draw();
    else globalThis.Plotly?.purge(this.plot);
  }

  async draw() {
    await loadPlotly();
    if (!this.#width || !globalThis.Plotly) return;
    const { traces, layout } = this.describe(this.#width);
    for (const trace of traces) trace.visible = !this.#isHidden(trace.meta);
    this.#drawLegend(traces.map((trace) => trace.meta).filter(Boolean));
    const isNew = !this.plot.data;
    await Plotly.react(this.plot, traces, { ...this.#baseLayout(), ...layout }, PLOTLY_CONFIG);
    if (isNew)
      for (const [event, listener] of Object.entries(this.listeners)) this.plot.on?.(event, listener);
    this.element.dataset.drawn = "";
  }

  #isHidden(key) {
    return this.#hidden.get(key?.label) ?? false;
  }

  #drawLegend(keys) {
    const distinct = [...new Map(keys.map((key) => [key.label, key])).values()];
    if (JSON.stringify(distinct) === this.#legendKey) return;
    this.#legendKey = JSON.stringify(distinct);
    fill(this.legend, distinct.length > 1 && distinct.map((key) => this.#legendButton(key)));
  }

  #legendButton(key) {
    const onclick = ({ currentTarget }) => {
      this.#hidden.set(key.label, !this.#isHidden(key));
      currentTarget.ariaPressed = String(!this.#isHidden(key));
      this.draw();
    };
    const swatch = h(`span.swatch.${key.mark}`, { style: { color: key.colour } });
    return h(
      "button",
      { type: "button", "aria-pressed": String(!this.#isHidden(key)), onclick },
      swatch,
      key.label,
    );
  }

  #baseLayout() {
    return {
      width: this.#width,
      margin: { l: 52, r: 12, t: 8, b: 40 },
      font: { family: getComputedStyle(this.element).fontFamily, size: 11, color: "#556270" },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#d5dbe2", font: { color: COLOURS.ink }, namelength: -1 },
      paper_bgcolor: "#fff",
      plot_bgcolor: "#fff",
      showlegend: false,
      dragmode: false,
    };
  }
}
