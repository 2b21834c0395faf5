/** Real calls, checked by the generated types. It stores a plant, a series and a replay: use a spare server. */

import { randomUUID } from "node:crypto";
import createClient from "openapi-fetch";
import type { components, paths } from "./firmpoint.js";

type Models = components["schemas"];

const plant_id = "client-example";
const prices = "time,price\n2026-01-05T00:00Z,20\n2026-01-05T01:00Z,100\n";

const client = createClient<paths>({
  baseUrl: process.env.FIRMPOINT_URL ?? "http://127.0.0.1:8000",
  headers: { Authorization: `Bearer ${process.env.FIRMPOINT_KEY}` },
});

async function accepted<Answer>(call: Promise<{ data?: Answer; error?: { detail: string } }>): Promise<Answer> {
  const { data, error } = await call;
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

const battery: Models["Battery"] = {
  capacity_mwh: 10,
  max_charge_mw: 5,
  max_discharge_mw: 5,
  min_soc: 0.1,
  max_soc: 0.9,
  charge_efficiency: 0.9,
  discharge_efficiency: 0.9,
};
const tariff: Models["Tariff"] = { demand: [{ name: "evening", price_per_mw: 7000, start: "17:00", end: "21:00" }] };
const stored = await accepted(
  client.PUT("/v1/plants/{plant_id}", { params: { path: { plant_id } }, body: { battery, tariff } }),
);
console.log(`plant: ${stored.plant_id}, ${stored.plant.battery.capacity_mwh} MWh`);

const strategy: Models["Strategy"] = { kind: "arbitrage" };
const request: Models["SetpointRequest"] = {
  plant_id,
  state: { soc: 0.1, peak_import_mw: { evening: 5 } },
  step_minutes: 60,
  forecast: { price_per_mwh: [20, 100], available_charge_mw: [5, 0] },
  strategy,
};
const decision = await accepted(
  client.POST("/v1/setpoint", { params: { header: { "Idempotency-Key": randomUUID() } }, body: request }),
);
console.log(`set point: ${decision.setpoint.battery_mw.toFixed(2)} MW`);

const bid = { ...request, strategy: { kind: "arbitrage" }, max_segments: 2 } satisfies Models["OfferRequest"];
const { offer } = await accepted(client.POST("/v1/offer", { body: bid }));
console.log(`offer: ${offer[0]?.grid_mw.toFixed(2)} MW below ${offer[1]?.from_price_per_mwh?.toFixed(2)}`);

const forecast = { generation_lower_mw: [18], generation_upper_mw: [22] };
const capability = await accepted(
  client.POST("/v1/capability", { body: { plant_id, state: { soc: 0.5 }, step_minutes: 5, forecast } }),
);
console.log(`capability: ${capability.min_mw.toFixed(2)} to ${capability.max_mw.toFixed(2)} MW`);

const params = { path: { plant_id } };
await accepted(client.PUT("/v1/plants/{plant_id}/hold", { params, body: { battery_mw: 0, note: "Inspection" } }));
console.log(`status: ${(await accepted(client.GET("/v1/plants/{plant_id}/status", { params }))).status}`);
await client.DELETE("/v1/plants/{plant_id}/hold", { params });

const series = await accepted(
  client.POST("/v1/series", {
    params: { query: { stamps: "start" } },
    headers: { "Content-Type": "application/octet-stream" },
    body: prices,
    bodySerializer: (file) => file, // Or it would be sent as JSON.
  }),
);
console.log(`series: ${series.count} values, mean ${series.mean}`);

const backtest: Models["ReplayRequest"] = {
  plant_id,
  strategy,
  initial_soc: 0.1,
  actuals: { price_per_mwh: { series_id: series.series_id } },
  forecasters: { price_per_mwh: { kind: "perfect" } },
};
let replay = await accepted(client.POST("/v1/replays", { body: backtest }));
const ending = { params: { path: { id: replay.id }, query: { wait: 30 } } };
while (replay.status === "queued" || replay.status === "running") {
  replay = await accepted(client.GET("/v1/replays/{id}", ending));
}
if (!replay.result) throw new Error(replay.error ?? replay.status);
console.log(`replay: revenue ${replay.result.revenue?.toFixed(2)}`);

const { error } = await client.POST("/v1/setpoint", { body: { ...request, state: { soc: 65 } } });
console.log(`refusal: ${error?.status} at ${error?.errors?.[0]?.loc.join(".")}`);

// @ts-expect-error A strategy takes only its own parameters.
({ kind: "firm", end_soc: 0.5 }) satisfies Models["Strategy"];
