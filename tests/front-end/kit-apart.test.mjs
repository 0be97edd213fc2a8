import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startHubgate } from "hubgate/testing";

// Postgres's user cannot enter this folder under root, which is the harder case.
const scratch = mkdtempSync(join(tmpdir(), "kit-"));
process.env.TMPDIR = scratch;
after(() => rmSync(scratch, { recursive: true }));

/** Files in the folder, and processes that were started with it. */
function traces() {
  const hasIt = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/environ`, "utf8").includes(scratch);
    } catch {
      return false;
    }
  };
  return [...readdirSync(scratch), ...readdirSync("/proc").filter(hasIt)];
}

async function assertAllGoes(databaseUrl) {
  for (let tries = 0; traces().length && tries < 600; tries++) await sleep(100);
  assert.deepEqual(traces(), []);
  if (!databaseUrl) return;
  const isRefused = (error) => error.cause.code === "ECONNREFUSED";
  await assert.rejects(fetch(`http://127.0.0.1:${new URL(databaseUrl).port}`), isRefused);
}

const STUBBORN = `node -e "process.on('SIGTERM', () => {}); require('http').createServer().listen(process.env.PORT, '127.0.0.1')"; true`;

test("several run side by side, and read neither .env nor the shell's settings", async () => {
  writeFileSync(".env", "SIGN_IN_USERS=nobody");
  Object.assign(process.env, { SIGN_IN_ORGS: "none", HUBGATE_STAGE: "live", DATABASE_URL: "bad" });
  const before = readdirSync(".");
  const all = await Promise.all([1, 2, 3].map(() => startHubgate()));
  await (await all[0].signIn()).install("acme");
  await all[0].launch(STUBBORN);
  await assert.rejects(all[0].launch("exit 3"), /ended before it listened/);
  const counts = await Promise.all(all.map(async (each) => (await each.events()).length));
  assert.deepEqual(counts, [1, 0, 0]);
  await Promise.all([...all, ...all].map((each) => each.stop()));
  assert.deepEqual([readdirSync(scratch), readdirSync(".")], [[], before]);
  await assertAllGoes(all[0].settings.DATABASE_URL);
  await assert.rejects(all[0].reset(), /has stopped/);
});

test("a bad start names its cause", async () => {
  for (const [options, cause] of [
    [{ settings: { DATABASE_URL: "postgres://a@127.0.0.1:1/b" } }, /DATABASE_URL is set/],
    [{ settings: { GITHUB_SERVER_URL: "http://127.0.0.1:1" } }, /GITHUB_SERVER_URL is set/],
    [{ settings: { EVENTS_ONE_AT_A_TIME: "never" } }, /EVENTS_ONE_AT_A_TIME/],
    [{ project: "nowhere" }, /hubgate.toml/],
  ]) {
    await assert.rejects(startHubgate(options), cause);
  }
  await assertAllGoes();
});

for (const ending of ["is killed", "is killed during the start", "forgets to stop"]) {
  test(`nothing stays of a test that ${ending}`, async () => {
    const code = `import { startHubgate } from "hubgate/testing";
      const hubgate = await startHubgate();
      await hubgate.launch(${JSON.stringify(STUBBORN)});
      const owner = await hubgate.signIn();
      await owner.install("acme");
      await owner.push("acme/api", { a: "1" });
      console.log(hubgate.settings.DATABASE_URL);
      if (process.argv[1] === "is killed") setInterval(() => {}, 1000);`;
    const options = { detached: true, stdio: ["ignore", "pipe", "inherit"] };
    const child = spawn(process.execPath, ["--input-type=module", "-e", code, ending], options);
    const exit = once(child, "exit");
    let url;
    if (ending.endsWith("start")) while (!readdirSync(scratch).length) await sleep(5);
    else url = String(await once(child.stdout, "data")).trim();
    if (ending !== "forgets to stop") process.kill(-child.pid, "SIGKILL");
    await exit;
    await assertAllGoes(url);
  });
}
