// Times what a user of the packages waits for: `node benches/installed.mjs target/packages`.

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { parseEnv } from "node:util";

const packages = resolve(process.argv[2] ?? "target/packages");
const files = fs.readdirSync(packages).map((file) => join(packages, file));
const HUBGATE = "node_modules/.bin/hubgate";

/** @param {string} title @param {number[]} times */
function report(title, times) {
  times.sort((a, b) => a - b);
  const [median, low, high] = [times.length >> 1, 0, -1].map((n) => times.at(n)?.toFixed(1));
  console.log(`${title}: ${median} ms (${low} to ${high})`);
}

/** @param {() => unknown} work */
function timed(work) {
  const began = performance.now();
  work();
  return performance.now() - began;
}

/** As a browser does, up to the account page and its session. @param {string} url */
async function signIn(url) {
  const cookies = new Set();
  /** @param {string | null} to @param {RequestInit} [init] */
  const visit = async (to, init) => {
    const headers = { cookie: [...cookies].join("; ") };
    const answer = await fetch(new URL(to ?? "", url), { ...init, headers, redirect: "manual" });
    for (const cookie of answer.headers.getSetCookie()) cookies.add(cookie.split(";")[0]);
    return answer;
  };
  const github = (await visit("/api/auth/start")).headers.get("location");
  const back = await visit(github, { method: "POST", body: new URLSearchParams({ user: "101" }) });
  const page = await visit((await visit(back.headers.get("location"))).headers.get("location"));
  const { session } = await (await visit("/api/auth/session")).json();
  if (!page.ok || session?.user.login !== "sample-owner") throw new Error("No one is signed in.");
}

/** In a new folder, with an empty cache. @param {string} cwd */
async function firstRun(cwd) {
  const began = performance.now();
  execFileSync("npm", ["install", "--prefix", ".", "--cache", "cache", ...files], { cwd });
  execFileSync(HUBGATE, ["init"], { cwd });
  const dev = spawn(HUBGATE, ["dev", "--port", "0"], { cwd, stdio: ["ignore", "pipe", "inherit"] });
  const lines = createInterface(dev.stdout)[Symbol.asyncIterator]();
  let url;
  while (!url) url = /Open (\S+)/.exec((await lines.next()).value.toString())?.[1];
  await signIn(url);
  const time = performance.now() - began;
  dev.kill();
  await once(dev, "exit");
  return time;
}

/** @param {string} project */
function fill(project) {
  const service = `permissions = { issues = "read" }\ninstallations = "all"
[[oidc]]\nissuer = "https://token.actions.githubusercontent.com"
claims = { repository_id = "1", ref = "refs/heads/main" }`;
  for (let n = 0; n < 1000; n++) {
    fs.writeFileSync(`${project}/public/p${n}.html`, randomBytes(5000).toString("hex"));
    if (n >= 200) continue;
    fs.writeFileSync(`${project}/operations/Q${n}.graphql`, `query Q${n} { viewer { login } }`);
    fs.writeFileSync(`${project}/services/s${n}.toml`, service);
  }
}

/** With no platform, a function loads all that it needs, and then ends. @param {string} cwd */
function starts(cwd) {
  const env = parseEnv(fs.readFileSync(`${cwd}/.hubgate/dev.env`, "utf8"));
  for (const name of ["auth-session", "github-graphql", "cron-reconcile", "health"]) {
    const builds = ["small", "large"].map((size) => {
      execFileSync("unzip", ["-q", `${size}/${name}.zip`, "-d", `${size}-${name}`], { cwd });
      return { size, times: /** @type {number[]} */ ([]) };
    });
    for (let round = 0; round < 101; round++) {
      for (const { size, times } of builds) {
        const start = () => {
          const { stderr } = spawnSync(`${cwd}/${size}-${name}/bootstrap`, { env });
          if (!stderr.includes("neither Vercel nor Lambda")) throw new Error(`${stderr}`);
        };
        times.push(timed(start));
      }
    }
    for (const { size, times } of builds) report(`${name} loads a ${size} project`, times);
  }
}

const size = files.reduce((sum, file) => sum + fs.statSync(file).size, 0);
console.log(`${files.length} packages: ${(size / 1e6).toFixed(1)} MB`);

const top = fs.mkdtempSync(join(tmpdir(), "installed-"));
// Under root, Postgres runs as another user.
fs.chmodSync(top, 0o755);
const times = [];
for (let n = 0; n < 5; n++) {
  fs.mkdirSync(`${top}/${n}`);
  times.push(await firstRun(`${top}/${n}`));
}
report("From npm install to a signed-in page", times);

const cwd = `${top}/0`;
execFileSync(HUBGATE, ["build", "aws", "--out", "small"], { cwd });
fill(`${cwd}/hubgate`);
for (const line of ["build vercel", "build aws --out large", "types"]) {
  const run = () => timed(() => execFileSync(HUBGATE, line.split(" "), { cwd }));
  report(`hubgate ${line}, in a large project`, Array.from({ length: 5 }, run));
}
starts(cwd);
fs.rmSync(top, { recursive: true });
