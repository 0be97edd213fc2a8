// What must hold behind each proxy. It prints the checks that failed.

import assert from "node:assert/strict";
import { createHash, createHmac, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";
import { input, output } from "../io.js";
import { canMove, moveHubgate, stage, start } from "./stage.js";

const { proxy, port, settings, routes } = input;
const origin = `http://127.0.0.1:${port}`;
const [OWNER, MEMBER, OUTSIDER] = [101, 102, 103];

/** Unlike `fetch`, this sends the path as it is written. */
const open = (path, options) => request(origin, { path, agent: false, ...options });
async function ask(path, { body, ...options } = {}) {
  const [answer] = await once(open(path, options).end(body), "response");
  return { status: answer.statusCode, headers: answer.headers, body: await text(answer) };
}

/** Goes from a path through the sign-in, and returns where that ends, and the cookies. */
async function signIn(path, user) {
  const jar = new Map();
  const cookie = () => [...jar].flatMap(([name, v]) => (v ? [`${name}=${v}`] : [])).join("; ");
  for (let url = origin + path; ; ) {
    if (!url.startsWith(origin)) {
      const press = { method: "POST", body: `user=${user}`, redirect: "manual" };
      url = (await fetch(url, press)).headers.get("location");
    }
    const { headers } = await ask(url.slice(origin.length), { headers: { cookie: cookie() } });
    if (!headers.location) return { path: url.slice(origin.length), cookie: cookie() };
    for (const line of headers["set-cookie"] ?? []) jar.set(...line.split(";")[0].split("="));
    url = headers.location;
  }
}

let cookie;
/** What the app saw of a member's request. */
async function seen(path, { headers, ...options } = {}) {
  const answer = await ask(path, { ...options, headers: { cookie, ...headers } });
  assert.equal(answer.headers["x-own"], "answer", `${path}: ${answer.status}`);
  return JSON.parse(answer.body);
}
const identity = ({ headers }) => Object.entries(headers).filter(([name]) => /auth.req/.test(name));

async function eventually(check) {
  for (let tries = 0; tries < 200; tries++) {
    if (await check().catch(() => false)) return;
    await sleep(150);
  }
  assert.fail("it never happened");
}

const checks = {
  async "a deep link comes back, and reaches the app, byte for byte"() {
    for (const path of [
      "/wiki/C++",
      "/files/a%2Fb%2fc%25",
      "/search?q=R%26D&page=2&page=1&&x=a+b%20c",
      "/a//b;c=d/%C3%A9?returnTo=/x&redirect=0&it's",
      `/long?${"%20&".repeat(500)}`,
    ]) {
      // Traefik writes a path's escapes in upper case before any recipe sees it.
      const expected = proxy === "traefik" ? path.replace("%2f", "%2F") : path;
      assert.equal((await signIn(path, MEMBER)).path, expected);
      assert.equal((await seen(path)).url, expected);
    }
    assert.equal((await seen("/?a;b")).url, proxy === "traefik" ? "/?a&b" : "/?a;b");
  },

  async "only a live session gets in"() {
    assert.equal((await signIn("/", OUTSIDER)).path, "/account?authError=not_allowed");
    const forged = {
      "x-auth-request-user": "sample-owner",
      cookie: `gh_session=${"0".repeat(64)}`,
    };
    const background = { "sec-fetch-mode": "cors", "sec-fetch-dest": "empty" };
    for (const options of [
      { headers: background },
      { method: "POST", body: "a", headers: forged },
    ]) {
      assert.equal((await ask("/", options)).status, 401);
    }
    for (const path of ["/api/auth/../../x", "/account/..%2fx", "/x/../account", "/api/health/x"]) {
      assert.equal((await ask(path, { headers: forged })).headers["x-own"], undefined, path);
    }
    const elsewhere = { "x-forwarded-uri": "//other.test", "x-forwarded-host": "other.test" };
    const { location } = (await ask("/here", { headers: elsewhere })).headers;
    assert.equal(location, `${origin}/api/auth/start?returnTo=%2Fhere`);

    const leaving = await signIn("/", OWNER);
    const headers = { cookie: leaving.cookie };
    assert.equal((await ask("/api/auth/logout", { method: "POST", headers })).status, 200);
    assert.equal((await ask("/", { headers })).status, 302);
  },

  async "each of Hubgate's routes reaches it, and no other path does"() {
    for (const path of routes) {
      const { headers, body } = await ask(path, { method: "DELETE" });
      assert.ok(headers["x-request-id"] && JSON.parse(body).error, path);
    }
    for (const path of ["/account", "/account.js", "/account.css", "/messages.js", "/icon.svg"]) {
      assert.equal((await ask(path)).status, 200, path);
    }
    const cron = { headers: { authorization: `Bearer ${settings.CRON_SECRET}` } };
    assert.equal(JSON.parse((await ask("/api/cron/deliver", cron)).body).delivered, 0);
    const body = JSON.stringify({ text: "x".repeat(12 << 20) });
    const digest = createHmac("sha256", settings.GITHUB_WEBHOOK_SECRET).update(body).digest("hex");
    const headers = {
      "x-github-event": "push",
      "x-github-delivery": "guid",
      "x-hub-signature-256": `sha256=${digest}`,
    };
    assert.equal(
      (await ask("/api/install/webhook", { method: "POST", headers, body })).status,
      200,
    );
    for (const path of ["/api/items", "/api/auth/own", "/accounts", "/account/x"]) await seen(path);
  },

  async "the app gets Hubgate's word for who it is, and never the visitor's"() {
    const names = ["X-Auth-Request-User", "x-auth-request-user-id", "X-AUTH-REQUEST-EMAIL"];
    const spellings = [..."-_.!#$%&'*+^`|~"].flatMap((mark) =>
      [...names, "X-Auth-Request-Groups"].flatMap((name) => [
        name.replaceAll("-", mark),
        name.replace("-", mark),
      ]),
    );
    const headers = Object.fromEntries(spellings.map((name) => [name, ["forged", "twice"]]));
    for (const some of Object.entries(headers)) {
      assert.deepEqual(identity(await seen("/", { headers: Object.fromEntries([some]) })).sort(), [
        ["x-auth-request-user", "sample-member"],
        ["x-auth-request-user-id", "102"],
      ]);
    }
    const owner = await seen("/", { headers: { cookie: (await signIn("/", OWNER)).cookie } });
    const email = "%22%C3%A9%2C%20x%22%25%0D%0Ax-auth-request-user:%20other@example.com";
    assert.equal(owner.headers["x-auth-request-email"], email);
  },

  async "the app gets its own cookies, and none of Hubgate's"() {
    const flows = ["gh_auth_csrf_a=1", "__Host-gh_install_csrf_b=2", "gh_session =old"];
    const apps = Array.from({ length: 9 }, (_, n) => `c${n}=gh_session=${n}`);
    for (const [sent, expected] of [
      [cookie, ""],
      [`a=1; ${cookie}; b="2 3"`, 'a=1; b="2 3"'],
      [`${cookie};${flows.join(";")};my_gh_session=2`, "my_gh_session=2"],
      [`${cookie}; ${apps.map((own, n) => `${own}; ${flows[n % 3]}`).join("; ")}`, apps.join("; ")],
    ]) {
      const got = (await seen("/", { headers: { cookie: sent } })).headers.cookie ?? "";
      assert.equal(got, proxy === "traefik" ? "" : expected);
    }
    const heap = `${`a=1; ${flows[0]}; `.repeat(40)}${cookie}`;
    assert.doesNotMatch(
      (await seen("/", { headers: { cookie: heap } })).headers.cookie ?? "",
      /gh_/,
    );
  },

  async "headers pass both ways"() {
    const own = {
      authorization: "Bearer the-apps-own",
      "x-csrf-token": "a",
      range: "bytes=0-",
      "if-none-match": '"x"',
      referer: `${origin}/a`,
      origin,
      host: `127.0.0.1:${port}`,
    };
    const { method, headers } = await seen("/", { method: "PATCH", headers: own });
    assert.deepEqual([method, headers], ["PATCH", { ...headers, ...own }]);
    assert.deepEqual((await ask("/", { headers: { cookie } })).headers["set-cookie"], [
      "a=1",
      "b=2",
    ]);
    const refusal = await ask("/own-401", { headers: { cookie } });
    assert.deepEqual([refusal.status, refusal.headers["www-authenticate"]], [401, "Own"]);
  },

  async "uploads, streams and sockets flow"() {
    const part = randomBytes(20 << 20);
    const upload = open("/upload", { method: "PUT", headers: { cookie } });
    await new Promise((resolve) => {
      stage.onUpload = resolve;
      upload.write(part);
    });
    const [uploaded] = await once(upload.end(part), "response");
    const digest = createHash("sha256").update(part).update(part).digest("hex");
    assert.equal(JSON.parse(await text(uploaded)).digest, digest);

    const [stream] = await once(open("/stream", { headers: { cookie } }).end(), "response");
    assert.equal(String(await once(stream, "data")), "first");
    stage.endStream();
    assert.equal(await text(stream), "last");

    const socket = new WebSocket(`ws://127.0.0.1:${port}/live`, { headers: { cookie } });
    await once(socket, "open");
    socket.send("hello");
    assert.equal(String((await once(socket, "message"))[0]), "sample-member: hello");
    assert.match((await once(new WebSocket(`ws://127.0.0.1:${port}/`), "error"))[0].message, /401/);
  },

  async "an outage lets nobody in, and signs nobody out"() {
    stage.isDown = true;
    const { status } = await ask("/", { headers: { cookie } });
    stage.isDown = false;
    assert.ok(status >= 500, `${status}`);
    await seen("/");
  },

  async "Hubgate's address may change"() {
    await moveHubgate(canMove ? "127.0.0.2" : "127.0.0.1");
    await eventually(() => seen("/"));
    assert.equal((await ask("/api/health")).status, 200);
  },
};

const failures = [];
await start();
const isUp = eventually(async () => (await ask("/api/health")).status === 200);
await isUp.catch(() => assert.fail(stage.log));
for (const [name, check] of Object.entries(checks)) {
  const run = async () => {
    // A user keeps only their ten newest sessions.
    ({ cookie } = await signIn("/", MEMBER));
    await check();
  };
  const stalled = sleep(90_000).then(() => assert.fail("it stalled"));
  await Promise.race([run(), stalled]).catch((error) => failures.push(`${name}: ${error.message}`));
}
output(failures);
process.stdout.write("", () => process.exit());
