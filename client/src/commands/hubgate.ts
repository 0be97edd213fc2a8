#!/usr/bin/env node
// `hubgate`: runs the command from this platform's package.

import { spawn } from "node:child_process";
import { accessSync, chmodSync, constants } from "node:fs";
import { createRequire } from "node:module";
import { constants as os } from "node:os";
import { dirname, join } from "node:path";

const PLATFORMS = ["darwin-arm64", "darwin-x64", "linux-arm64", "linux-x64"];
const SIGNALS = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const;

const require = createRequire(import.meta.url);
const manifest = require.resolve("../../package.json");
const { version } = require(manifest);

function fail(message: string): never {
  console.error(`error: ${message}`);
  process.exit(1);
}

function packagedCommand() {
  const platform = `${process.platform}-${process.arch}`;
  if (!PLATFORMS.includes(platform)) {
    fail(`Hubgate's command is not built for ${platform}. On Windows, use WSL.`);
  }
  const name = `@hubgate/cli-${platform}`;
  const cure = `Install version ${version} of it beside hubgate, as docs/install.md in Hubgate's repository describes.
A lock file from another platform, or --omit=optional, can leave it out. HUBGATE_BINARY names a command of your own.`;
  let found: string;
  try {
    found = require.resolve(`${name}/package.json`);
  } catch {
    fail(`the package ${name} has the command for this machine, and is missing.\n${cure}`);
  }
  const theirs = require(found).version;
  if (theirs !== version) fail(`hubgate is ${version}, but ${name} is ${theirs}.\n${cure}`);
  return executable(join(dirname(found), "hubgate"));
}

/** Some package managers and caches drop the bit. If it cannot be set, running the file says so. */
function executable(file: string) {
  try {
    accessSync(file, constants.X_OK);
  } catch {
    try {
      chmodSync(file, 0o755);
    } catch {}
  }
  return file;
}

const command = process.env.HUBGATE_BINARY || packagedCommand();
const pass = (signal: NodeJS.Signals) => child.kill(signal);
for (const signal of SIGNALS) process.on(signal, pass);
const child = spawn(command, process.argv.slice(2), {
  stdio: "inherit",
  // The command finds the functions, and the generator of types, from here.
  env: { ...process.env, HUBGATE_PACKAGE: dirname(manifest) },
});

child.on("error", (error) =>
  fail(`cannot run ${command}: ${error.message}. On Linux it needs glibc, which Alpine lacks.`),
);
child.on("exit", (status, signal) => {
  for (const each of SIGNALS) process.off(each, pass);
  // Node ignores a few signals, and then ends as a shell reports one.
  process.exitCode = signal ? 128 + os.signals[signal] : (status ?? 1);
  if (signal) process.kill(process.pid, signal);
});
