import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { after, beforeEach, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { eventRoute, HubgateService } from "hubgate/server";
import { startHubgate } from "hubgate/testing";

for (const folder of ["services", "migrations/own"])
  mkdirSync(`own/${folder}`, { recursive: true });
writeFileSync("own/hubgate.toml", "");
writeFileSync(
  "own/services/ci.toml",
  `permissions = { contents = "read" }
   installations = "all"
   [[oidc]]
   issuer = "https://token.actions.githubusercontent.com"
   claims = { repository_id = "1002", ref = "refs/heads/main" }`,
);
writeFileSync(
  "own/migrations/own/0001_plans.sql",
  `create table public.plans (id int generated always as identity primary key, name text, size int generated always as (length(name)) stored);
   insert into public.plans (name) values ('it''s free');`,
);
const hubgate = await startHubgate({
  project: "own",
  settings: {
    EVENTS_SCHEDULE: "stale=24h:repository",
    SIGN_IN_USERS: "sample-owner, sample-member",
    NEXT_PUBLIC_APP_URL: "http://localhost:1",
  },
});
const { github } = hubgate;
const handle = (handler, options) =>
  hubgate.sendEventsTo(eventRoute(handler, { ...hubgate.optionsFor(), ...options }));
const names = async () => (await hubgate.events()).map((it) => `${it.event}.${it.action}`);
beforeEach(async () => {
  hubgate.sendEventsTo(undefined);
  await hubgate.reset();
});
after(hubgate.stop);

test("a person signs in, and an installation goes through its whole life", async () => {
  await assert.rejects(hubgate.signIn("sample-outsider"), { code: "not_allowed" });
  await assert.rejects(hubgate.signIn("acme"), /no person called acme/);
  const [owner, member] = [await hubgate.signIn(), await hubgate.signIn("sample-member")];
  for (const headers of [
    { cookie: owner.cookie },
    { authorization: `Bearer ${owner.sessionToken}` },
  ]) {
    const answer = await fetch(`${hubgate.origin}/api/auth/session`, { headers });
    assert.equal((await answer.json()).session.user.id, owner.id);
  }
  await assert.rejects(member.install("acme"), /Only an owner/);
  await member.request("acme");
  await member.cancel("acme");
  await assert.rejects(owner.approve("acme"), /no such request/);
  await member.request("acme");
  const id = await owner.approve("acme", { repositories: ["api"] });
  assert.equal((await owner.client.repositories(id)).repositories.length, 1);
  await owner.suspend("acme");
  assert.equal((await owner.client.installations())[0].suspended, true);
  await owner.unsuspend("acme");
  await owner.uninstall("acme");
  const actions = ["created", "suspend", "unsuspend", "deleted"];
  assert.deepEqual(
    await names(),
    actions.map((action) => `installation.${action}`),
  );
  await assert.rejects(owner.grant("ci"), /users = true/);
  await owner.client.signOut();
  await assert.rejects(owner.install("acme"), /signed out/);
});

test("a push keeps names and bytes as they are", async () => {
  const owner = await hubgate.signIn();
  await owner.push("acme/api", { "-a=b c": Uint8Array.of(0, 255), "dir/old": "" });
  const sha = await owner.push("acme/api", { "dir/old": null }, { branch: "a/b", message: "--x" });
  assert.equal((await github.rest("/repos/acme/api/contents/-a=b c")).content, "AP8=\n");
  const { files, commits } = await github.rest(`/repos/acme/api/compare/main...${sha}`);
  assert.deepEqual([files[0].status, commits[0].commit.message], ["removed", "--x"]);
  await assert.rejects(owner.push("acme/api", { "../out": "" }), /not within/);
  await assert.rejects(owner.open("acme/none", "Title"), { status: 404 });
});

test("it sends any payload, fires a schedule, and gives a job its token", async () => {
  const seen = [];
  handle(({ name, payload }) => seen.push(payload.text ?? name));
  await (await hubgate.signIn()).install("acme", { repositories: ["api"] });
  await hubgate.settled();
  for (const _ of [1, 2]) await hubgate.send("star", { text: "é" }, { guid: "same" });
  await assert.rejects(hubgate.send("star", "{"), /refused/);
  await hubgate.settled();
  await hubgate.fire("stale");
  await assert.rejects(hubgate.fire("other"), /other/);
  await hubgate.settled();
  assert.deepEqual(seen, ["installation", "é", "schedule"]);

  const ask = async (job) =>
    new HubgateService({
      origin: hubgate.origin,
      service: "ci",
      oidcToken: await hubgate.jobToken(job),
    }).installationToken({ repository: "acme/api" });
  assert.match((await ask()).token, /^ghs_/);
  await assert.rejects(ask({ ref: "refs/heads/other" }), { name: "HubgateError" });
  await assert.rejects(ask({ repository: "acme/none" }), /no token/);
  assert.throws(() => hubgate.optionsFor("ci"), /SERVICE_SECRET_CI/);
});

test("settled waits for long work, for a busy bot, and for all that follows", async () => {
  const owner = await hubgate.signIn();
  await owner.install("acme");
  await hubgate.settled();
  const issue = { repository: "acme/api", number: 1 };
  const handler = async ({ name, payload }) => {
    if (name === "issues") await sleep(3500);
    const count = Number(payload.comment?.body ?? 0);
    if (name !== "star" && count < 3) await owner.comment(issue, `${count + 1}`);
  };
  handle(handler, { concurrency: 1 });
  await owner.open("acme/api", "Count");
  await assert.rejects(
    hubgate.settled({ timeout: 0 }),
    /Not settled.*\n.*issues.opened acme\/api#1/,
  );
  await hubgate.send("star", {});
  await hubgate.settled();
  assert.equal((await github.comments(issue)).length, 3);
  assert.ok((await hubgate.events()).every((event) => event.state === "delivered"));
});

test("settled throws once for each failure, also of long work, and after a retry went well", async () => {
  handle(async ({ payload, attempt }) => {
    await sleep(payload.wait);
    if (payload.always || attempt === 1) throw new Error(`No model after ${payload.wait}`);
  });
  await hubgate.send("star", { wait: 0 });
  while ((await hubgate.events())[0].state !== "delivered")
    await hubgate.run("events", "replay", "--failed");
  await assert.rejects(hubgate.settled(), /star: 500 No model after 0/);
  await hubgate.settled();
  await hubgate.send("star", { wait: 3500, always: true });
  await assert.rejects(hubgate.settled(), /star: failed No model after 3500/);
  hubgate.sendEventsTo(undefined);
  await hubgate.retry();
  await hubgate.settled();
});

test("GitHub is slow or fails for the app, and not for a person", async () => {
  const owner = await hubgate.signIn();
  await github.fail({ only: "graphql", status: 500, times: 1 });
  await assert.rejects(owner.client.query("ViewerProfile"), { status: 502 });
  await github.slow(3_600_000);
  await github.fail({ only: "/repos/" });
  await owner.open("acme/api", "Still works");
  const slow = owner.client.query("ViewerProfile").catch(() => {});
  assert.equal(await Promise.race([slow, sleep(500, "waits")]), "waits");
  await github.recover();
  assert.ok((await owner.client.query("ViewerProfile")).data);
  await assert.rejects(github.fail({ status: 200 }), /400 to 599/);
  await assert.rejects(github.fail({ path: "/x" }), /unknown field/);
  const bare = await fetch(`${github.url}/_stand-in/reset`, { method: "POST" });
  assert.equal(bare.status, 401);
});

test("a reset under traffic leaves the database as the migrations did", async () => {
  const run = (program, ...words) =>
    execFileSync(program, [...words, `--dbname=${hubgate.settings.DATABASE_URL}`], {
      encoding: "utf8",
    });
  const rows = () =>
    run("pg_dump", "--data-only", "--inserts").match(/^INSERT INTO (hubgate|public)\..*/gm);
  const before = rows();
  assert.match(before.join(), /it''s free/);
  const owner = await hubgate.signIn();
  const first = await owner.install("acme");
  await owner.push("acme/api", { a: "1" });
  run("psql", "--command", "update public.plans set name = 'paid'");
  await Promise.all(Array.from({ length: 50 }, (_, n) => owner.open("acme/api", `Issue ${n}`)));
  await github.fail();
  await hubgate.reset();

  const queueless = (all) => all.filter((row) => !row.includes("outbox_service"));
  assert.deepEqual(queueless(rows()), queueless(before));
  assert.equal(await owner.client.session(), null);
  assert.deepEqual(await github.rest("/repos/acme/api/issues"), []);
  await assert.rejects(github.rest("/repos/acme/api/commits"), { status: 409 });
  assert.notEqual(await (await hubgate.signIn()).install("acme"), first);
});
