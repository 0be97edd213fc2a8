// Checks what `vercel build` wrote, and copies each function's binary into a folder.

import assert from "node:assert/strict";
import { copyFileSync, readFileSync } from "node:fs";

const [folder, ...functions] = process.argv.slice(2);
const read = (path) => JSON.parse(readFileSync(`.vercel/output/${path}`));

const { crons, routes } = read("config.json");
assert.equal(functions.length, 12);
assert.deepEqual(crons.map(({ path }) => path).sort(), [
  "/api/cron/reconcile",
  "/api/cron/session-gc",
]);

const matching = (path) => routes.filter(({ src }) => src && new RegExp(src).test(path));
assert.equal(matching("/api/debug").find(({ dest }) => dest).dest, "/api/health");
assert.equal(matching("/").find(({ dest }) => dest).dest, "/account");
for (const page of ["/", "/account"]) {
  assert(matching(page).some(({ headers }) => headers?.["Content-Security-Policy"]));
}

for (const name of functions) {
  const { filePathMap, handler, maxDuration } = read(`functions/${name}.func/.vc-config.json`);
  assert.equal(maxDuration, name.includes("cron") ? 60 : 45);
  copyFileSync(filePathMap[handler], `${folder}/${name.slice("api/".length).replace("/", "-")}`);
}
