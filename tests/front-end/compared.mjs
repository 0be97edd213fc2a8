// Each call is made twice, with the private key and through Hubgate. The two must end alike, with the
// same rights, or ours must name what it does not support.

import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { createAppAuth } from "@octokit/auth-app";
import { Octokit } from "@octokit/core";
import { createHubgateAuth } from "hubgate/octokit";
import { probotRoute } from "hubgate/probot";
import { Probot } from "probot";
import stale from "./stale.mjs";

const { appId, privateKey, baseUrl, ...service } = JSON.parse(process.argv[2]);

// Probot's own auth() forgets baseUrl.
const realFetch = fetch;
globalThis.fetch = (url, options) => {
  const target = String(url).replace("https://api.github.com", baseUrl);
  assert.match(target, /^http:\/\/127\.0\.0\.1:/);
  return realFetch(target, options);
};

const reach = async (octokit) =>
  (await octokit.request("GET /installation/repositories")).data.repositories.map(({ id }) => id);

async function rights({ type, tokenType, token, installationId, permissions }) {
  await new Promise((resolve) => setTimeout(resolve, 1000));
  const reached = await reach(new Octokit({ baseUrl, auth: token }));
  // Every token has metadata, which auth-app leaves out of one from its cache.
  const levels = { ...permissions, metadata: "read" };
  return { type, tokenType, installationId, levels, reached };
}

const installation = (options) => async (octokit) =>
  rights(await octokit.auth({ type: "installation", ...options }));
const ids = [1002];

/** Each call, and what ours says if it cannot be alike. */
const CALLS = [
  [reach],
  [installation({})],
  [installation({ repositoryIds: ids })],
  [installation({ permissions: { issues: "read" } })],
  [installation({ repositoryIds: ids, permissions: { contents: "read" }, refresh: true })],
  [installation({ installationId: 1009 })],
  [installation({ installationId: "1009" })],
  [installation({ installationId: 999 })],
  [installation({ repositoryIds: [1006] })],
  [installation({ permissions: { administration: "write" } })],
  [installation({ type: "other" })],
  [
    (octokit) =>
      octokit.auth({ type: "installation", installationId: 7, factory: (o) => o.installationId }),
  ],
  [
    async (octokit) => {
      const ask = async (refresh) => (await octokit.auth({ type: "installation", refresh })).token;
      const tokens = [await ask(), await ask(), await ask(true)];
      return tokens.map((token) => token === tokens[0]);
    },
  ],
  [installation({ repositoryNames: ["api"] }), /repositoryNames is not supported/],
  [installation({ repositoryIds: [] }), /repositoryIds/],
  [installation({ repositoryIds: undefined }), /repositoryIds/],
  [installation({ permissions: {} }), /permissions/],
  [installation({ permission: { issues: "read" } }), /`permission`/],
  [(octokit) => octokit.auth({ type: "app" }), /as the app itself/],
  [(octokit) => octokit.auth({ type: "oauth-user", code: "c" }), /as the app itself/],
  [(octokit) => octokit.request("GET /app"), /as the app itself/],
];

async function compare(what, theirs, ours, refusal) {
  if (refusal) return assert.rejects(ours, refusal, what);
  const end = (call) => call().catch((error) => (error.code === "ERR_ASSERTION" ? error : "fails"));
  assert.deepEqual(...(await Promise.all([end(ours), end(theirs)])), what);
}

const compareAll = (what, theirs, ours) =>
  Promise.all(
    CALLS.map(([call, refusal], n) =>
      compare(
        `${what}: call ${n}`,
        () => call(theirs),
        () => call(ours),
        refusal,
      ),
    ),
  );

const octokitBy = (authStrategy, auth) =>
  new Octokit({ baseUrl, authStrategy, auth: { ...auth, installationId: "1008" } });
const ours = octokitBy(createHubgateAuth, service);
assert.equal((await reach(ours)).length, 4);
await compareAll("Octokit", octokitBy(createAppAuth, { appId, privateKey }), ours);

// Hubgate's own options narrow too, and a call cannot undo that.
const narrow = octokitBy(createHubgateAuth, { ...service, repositoryIds: ids });
assert.deepEqual((await installation({ permissions: { issues: "read" } })(narrow)).reached, ids);
await assert.rejects(installation({ repositoryIds: [1001] })(narrow), /beyond the repositoryIds/);

const [apps, contexts, warnings] = [[], [], []];
const appOf = (side) => (app) => {
  apps[side] = app;
  app.onAny((context) => {
    contexts[side] = context;
  });
};
const probot = new Probot({ appId, privateKey, baseUrl, secret: "s", logLevel: "fatal" });
await probot.load(appOf(0));
const quiet = Object.fromEntries(
  ["trace", "debug", "info", "error", "fatal"].map((l) => [l, () => {}]),
);
const log = { ...quiet, warn: (text) => warnings.push(text), child: () => log };
const route = probotRoute(appOf(1), { ...service, baseUrl, eventsSecret: "s", log });

let count = 0;
async function receive(name, payload) {
  const [id, body] = [String(++count), JSON.stringify(payload)];
  const signature = `sha256=${createHmac("sha256", "s").update(body).digest("hex")}`;
  const headers = {
    "x-github-event": name,
    "x-github-delivery": id,
    "x-hub-signature-256": signature,
  };
  await probot.receive({ id, name, payload });
  assert.equal((await route(new Request(baseUrl, { method: "POST", headers, body }))).status, 200);
  return contexts.map(({ octokit }) => octokit);
}

await compareAll("an event", ...(await receive("push", { installation: { id: 1008 } })));
await compareAll("app.auth", ...(await Promise.all(apps.map((app) => app.auth("1008")))));

const gone = (action) => ["installation", { action, installation: { id: 1008 } }];
for (const event of [["ping", {}], gone("deleted"), gone("suspend"), gone("unsuspend")]) {
  const [theirs, ours] = await receive(...event);
  const read = async (octokit) => (await octokit.request("GET /repos/acme/website/issues")).status;
  for (const call of [reach, read, async (o) => (await o.auth({ type: "installation" })).type]) {
    await compare(
      JSON.stringify(event),
      () => call(theirs),
      () => call(ours),
    );
  }
}

const fired = [];
warnings.length = 0;
for (const name of ["schedule.nightly", ["schedule", "push"], "schedule.other"]) {
  apps[1].on(name, async (context) => fired.push([name, (await reach(context.octokit)).length]));
}
await receive("schedule", { action: "nightly", installation: { id: 1008 } });
assert.deepEqual(fired.sort(), [
  [["schedule", "push"], 4],
  ["schedule.nightly", 4],
]);
assert.deepEqual(warnings, []);

// The example would fail on this repository if it so much as read it.
stale(apps[1]);
const repository = { name: "nothing", archived: true, owner: { login: "acme" } };
await receive("schedule", { action: "stale", installation: { id: 1008 }, repository });
