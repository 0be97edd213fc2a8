// Times how soon `hubgate dev` serves a saved file: `node benches/reload.mjs target/debug/hubgate`.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";

const hubgate = resolve(process.argv[2] ?? "target/debug/hubgate");
const SERVICE = "permissions = { issues = 'read' }\ninstallations = 'all'";

/** @type {Record<string, (n: number) => [string, string]>} */
const FILES = {
  operation: (n) => [`operations/Q${n}.graphql`, `query Q${n} { viewer { login } }`],
  service: (n) => [`services/s${n}.toml`, SERVICE],
  page: (n) => [`public/p${n}.html`, "x".repeat(10_000)],
};

/** @param {string} folder @param {string} url @param {string} kind @param {number} n */
async function isServed(folder, url, kind, n) {
  if (kind === "page") return (await fetch(`${url}/p${n}`, { method: "HEAD" })).ok;
  if (kind === "operation") {
    return (await (await fetch(`${url}/hubgate.js`)).text()).includes(` Q${n}:`);
  }
  const settings = readFileSync(join(folder, ".hubgate/dev.env"), "utf8");
  const secret = settings.match(new RegExp(`^SERVICE_SECRET_S${n}=(.*)`, "m"))?.[1];
  const answer = await fetch(`${url}/api/service/installation-token`, {
    method: "POST",
    headers: { authorization: `Bearer ${secret}` },
    body: JSON.stringify({ service: `s${n}`, installationId: 1, permissions: { pages: "read" } }),
  });
  return (await answer.text()).includes("beyond_ceiling");
}

/** @param {Record<string, number>} counts */
async function measure(counts) {
  const folder = mkdtempSync(join(tmpdir(), "reload-"));
  /** @param {[string, string]} file */
  const save = ([name, text]) => writeFileSync(join(folder, "hubgate", name), text);
  execFileSync(hubgate, ["init"], { cwd: folder });
  for (const [kind, file] of Object.entries(FILES)) {
    for (let n = 0; n < (counts[kind] ?? 0); n++) save(file(100 + n));
  }
  const dev = spawn(hubgate, ["dev", "--port", "0"], { cwd: folder });
  let printed = "";
  dev.stdout.on("data", (text) => (printed += text));
  while (!printed.includes("Ctrl-C")) await setTimeout(50);
  const url = printed.match(/Open (\S+)/)?.[1] ?? "";

  for (const [kind, file] of Object.entries(FILES)) {
    const times = [];
    for (let n = 0; n < 11; n++) {
      await setTimeout(Math.random() * 200);
      const began = performance.now();
      save(file(n));
      while (!(await isServed(folder, url, kind, n))) await setTimeout(10);
      times.push(Math.round(performance.now() - began));
    }
    times.sort((a, b) => a - b);
    console.log(`${kind} among ${counts[kind] ?? 0}: ${times[5]} ms (${times[0]} to ${times[10]})`);
  }
  dev.kill();
  await once(dev, "exit");
  rmSync(folder, { recursive: true });
}

await measure({});
await measure({ operation: 200, service: 200, page: 1000 });
