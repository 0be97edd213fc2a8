// Finding the `hubgate` command for this machine.

import { accessSync, chmodSync, constants } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const PLATFORMS = ["darwin-arm64", "darwin-x64", "linux-arm64", "linux-x64"];

const require = createRequire(import.meta.url);
const manifest = require.resolve("../package.json");
const { version } = require(manifest);

/** The command finds the functions, and the generator of types, from here. */
export const HUBGATE_PACKAGE = dirname(manifest);

/** Throws with the cure if there is none. */
export function findCommand() {
  return process.env.HUBGATE_BINARY || packagedCommand();
}

export function cannotRun(command: string, { message }: Error) {
  return `cannot run ${command}: ${message}. On Linux it needs glibc, which Alpine lacks.`;
}

function packagedCommand() {
  const platform = `${process.platform}-${process.arch}`;
  if (!PLATFORMS.includes(platform)) {
    throw new Error(`Hubgate's command is not built for ${platform}. On Windows, use WSL.`);
  }
  const name = `@hubgate/cli-${platform}`;
  const cure = `Install version ${version} of it beside hubgate, as docs/install.md in Hubgate's repository describes.
A lock file from another platform, or --omit=optional, can leave it out. HUBGATE_BINARY names a command of your own.`;
  let found: string;
  try {
    found = require.resolve(`${name}/package.json`);
  } catch {
    throw new Error(
      `the package ${name} has the command for this machine, and is missing.\n${cure}`,
    );
  }
  const theirs = require(found).version;
  if (theirs !== version)
    throw new Error(`hubgate is ${version}, but ${name} is ${theirs}.\n${cure}`);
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
