// The real command, as `hubgate dev --throwaway`.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { cannotRun, findCommand, HUBGATE_PACKAGE } from "../binary.js";
import { Child } from "./child.js";

export type Settings = Record<string, string>;

/** What it takes to find programs, and to download Postgres. No setting of the shell's gets in. */
const INHERITED =
  /^(PATH|HOME|TMPDIR|SSL_CERT_FILE|npm_config_(registry|userconfig)|(https|no)_proxy)$/i;
const LOG_LINES = 10_000;

function environment() {
  const kept = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
  return { ...Object.fromEntries(kept), HUBGATE_PACKAGE } as unknown as NodeJS.ProcessEnv;
}

export type Dev = Awaited<ReturnType<typeof startDev>>;

export async function startDev(given: { project?: string; port?: number; settings: Settings }) {
  const command = findCommand();
  const flags = ["--throwaway", "--env-file=/dev/null", `--port=${given.port ?? 0}`];
  if (given.project) flags.push(`--project=${resolve(given.project)}`);
  // In a group of its own, it outlives whatever kills the test's group, and can clean up.
  const spawned = spawn(command, ["dev", ...flags], {
    env: { ...environment(), ...given.settings },
    detached: true,
  });
  const child = new Child(spawned);
  const log: string[] = [];
  const keep = (line: string) => log.push(line) > LOG_LINES && log.shift();
  const lines = createInterface(spawned.stdout);
  createInterface(spawned.stderr).on("line", (line) => {
    keep(line);
    // Such as a misspelt setting, or a route that the stand-in lacks.
    if (/^(note|warning|Downloading)/.test(line)) console.warn(`hubgate: ${line}`);
  });

  const first = await Promise.race([once(lines, "line"), child.ended]);
  if (!Array.isArray(first)) {
    throw new Error(
      first ? cannotRun(command, first) : `Hubgate did not start.\n${log.join("\n")}`,
    );
  }
  lines.on("line", keep);
  child.letGo();
  const { origin, folder }: { origin: string; folder: string } = JSON.parse(first[0]);
  const file = await readFile(join(folder, ".hubgate/throwaway.json"), "utf8");
  const { settings, job }: { settings: Settings; job: Settings } = JSON.parse(file);

  return {
    origin,
    folder,
    settings,
    job,
    log: () => log.join("\n"),

    /** Another of its commands, on this one's database and stand-in. */
    run(words: string[], cwd = folder) {
      const env = { ...environment(), TMPDIR: folder };
      const all = [`--env-file=${join(folder, ".hubgate/dev.env")}`, ...words];
      return new Promise<string>((resolve, reject) => {
        if (!child.isRunning) return reject(new Error("This Hubgate has stopped."));
        execFile(command, all, { cwd, env, maxBuffer: 1 << 28 }, (error, stdout, stderr) => {
          if (error) reject(new Error(stderr.trim() || stdout.trim() || error.message));
          else resolve(stdout);
        });
      });
    },

    async stop() {
      await child.stop();
      // It is still there only if the command was killed.
      await rm(folder, { recursive: true, force: true, maxRetries: 10 });
    },
  };
}
