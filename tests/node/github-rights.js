// GitHub's own lists: its permissions, and for each event the permissions that its text names.

import { createRequire } from "node:module";
import { output } from "./io.js";

const load = createRequire(import.meta.url);
const rest = load("./node_modules/@octokit/openapi/generated/api.github.com.json");
const hooks = load("./node_modules/@octokit/openapi-webhooks/generated/api.github.com.json");

const events = {};
for (const { post } of Object.values(hooks.webhooks)) {
  const { subcategory, "supported-webhook-types": types } = post["x-github"];
  const title = post.summary.match(/read-level access for the "(.+?)"/)?.[1].toLowerCase();
  if (types.includes("app")) events[subcategory.replaceAll("-", "_")] ??= title ?? null;
}
const described = Object.entries(rest.components.schemas["app-permissions"].properties);
const levels = Object.fromEntries(described.map(([name, schema]) => [name, schema.enum]));
output({ events, levels, permissions: Object.keys(levels) });
