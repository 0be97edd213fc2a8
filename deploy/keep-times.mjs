// Lets Cargo reuse what Vercel keeps between builds: `.fingerprint`, `build` and `deps` of target/release.
//
// Cargo goes by the files' times, and Vercel clones afresh, so every file would count as changed. This
// gives each file and folder the time at which a build first saw it as it is now.

import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";

const RECORD = join(
  process.env.CARGO_TARGET_DIR ?? "target",
  "release/build/hubgate-source-times.json",
);
const NO_SOURCE = new Set([".git", ".vercel", "node_modules", "target"]);

/** @typedef {Record<string, { hash: string, seconds: number }>} Times */
/** @type {Times} */
const known = existsSync(RECORD) ? JSON.parse(readFileSync(RECORD, "utf8")) : {};
/** @type {Times} */
const found = {};
// Later than anything that was restored, whatever times the restoring gave it.
const now = Date.now() / 1000;

/** @param {string} path */
function visit(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile() && !stats?.isDirectory()) return;
  const names = stats.isDirectory()
    ? readdirSync(path)
        .filter((name) => !NO_SOURCE.has(name))
        .sort()
    : undefined;
  const hash = createHash("sha256")
    .update(names?.join("/") ?? readFileSync(path))
    .digest("hex");
  const seconds = known[path]?.hash === hash ? known[path].seconds : now;
  found[path] = { hash, seconds };
  utimesSync(path, seconds, seconds);
  for (const name of names ?? []) visit(join(path, name));
}

visit(".");
mkdirSync(dirname(RECORD), { recursive: true });
writeFileSync(RECORD, JSON.stringify(found));
