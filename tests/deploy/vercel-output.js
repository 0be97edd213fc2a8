// Checks what `vercel build` wrote, and copies each function's binary into a folder.

import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync } from "node:fs";

const [folder] = process.argv.slice(2);
const read = (path) => JSON.parse(readFileSync(`.vercel/output/${path}`));
const isFunction = (path) => existsSync(`.vercel/output/functions${path}.func`);

const { crons, routes } = read("config.json");
const paths = Object.keys(JSON.parse(readFileSync("docs/openapi.json")).paths);
const isCron = (path) => path.startsWith("/api/cron/");
assert.deepEqual(crons.map(({ path }) => path).sort(), paths.filter(isCron).sort());

// Vercel looks for a function or a file, and then takes the first later route that matches.
const matching = (list, path) => list.filter(({ src }) => src && new RegExp(src).test(path));
const later = routes.slice(routes.findIndex(({ handle }) => handle === "filesystem"));
const destination = (path) => (isFunction(path) ? path : matching(later, path)[0].dest);
const REFRESHING = [
  "/api/auth",
  "/api/github/graphql",
  "/api/install/callback",
  "/api/install/status",
];
const servesCron = (name) => crons.some(({ path }) => destination(path).split("?")[0] === name);

assert.equal(destination("/"), "/account");
for (const page of ["/", "/account"]) {
  assert(matching(routes, page).some(({ headers }) => headers?.["Content-Security-Policy"]));
}

for (const path of paths) {
  const joined = `.${path.replace(/[^/]+$/, "_$&")}.rs`;
  const joins = existsSync(joined) && readFileSync(joined, "utf8").match(/joins\("(.+?)"\)/)[1];
  const [name, query] = destination(path).split("?");
  assert.equal(query, joins ? `hubgate${path.replaceAll("/", ".")}=1` : undefined);
  assert.equal(name, joins ? `/api/${joins}` : path);
  const { filePathMap, handler, maxDuration } = read(`functions${name}.func/.vc-config.json`);
  assert.equal(maxDuration, servesCron(name) || REFRESHING.includes(name) ? 60 : 45);
  const binary = filePathMap?.[handler] ?? `.vercel/output/functions${name}.func/${handler}`;
  copyFileSync(binary, `${folder}/${name.slice("/api/".length).replace("/", "-")}`);
}
