// What an integrator writes against the generated types. Each expected error shows that a type is not `any`.
import type { components, operations, webhooks } from "./stocknorm";

type Schemas = components["schemas"];
type Pulled = operations["get_recommendations"]["responses"][200]["content"]["application/json"];
type Results = operations["get_results"]["responses"][200]["content"]["application/json"];
type Run = operations["get_run"]["responses"][200]["content"]["application/json"];
type Event = webhooks["event"]["post"]["requestBody"]["content"]["application/json"];

export const levels = (page: Pulled): (number | null)[] => page.data.map((row) => row.safety_stock);
export const reorderPoints = (page: Results): number[] =>
  page.row_type === "safety_stock.items" ? page.data.map((row) => row.reorder_point) : [];
export const itemCount = (run: Run): number | undefined => (run.kind === "safety_stock" ? run.summary?.items : 0);
export const added = (event: Event): number => (event.type === "publication.created" ? event.data.added : 0);

export const request: Schemas["SafetyStockRunRequest"] = {
  dataset: "plant",
  kind: "safety_stock",
  parameters: { target: { type: "fill_rate", value: 0.98 } },
};
export const policy: Schemas["PublishRequest"] = { hold_under: { percent: 5 } };
// @ts-expect-error A quantity is a number.
export const sale: Schemas["DemandRow"] = { item: "A", date: "2026-01-05", quantity: "many" };
// @ts-expect-error An override needs a reason.
export const override: Schemas["OverrideRequest"] = { item: "A", safety_stock: 5 };
