#!/usr/bin/env node
// `hubgate`: runs the command from this platform's package.

import { spawn } from "node:child_process";
import { constants as os } from "node:os";
import { cannotRun, findCommand, HUBGATE_PACKAGE } from "../binary.js";

const SIGNALS = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const;

function fail(message: string): never {
  console.error(`error: ${message}`);
  process.exit(1);
}

let command: string;
try {
  command = findCommand();
} catch (error) {
  fail((error as Error).message);
}
const pass = (signal: NodeJS.Signals) => child.kill(signal);
for (const signal of SIGNALS) process.on(signal, pass);
const child = spawn(command, process.argv.slice(2), {
  stdio: "inherit",
  env: { ...process.env, HUBGATE_PACKAGE },
});

child.on("error", (error) => fail(cannotRun(command, error)));
child.on("exit", (status, signal) => {
  for (const each of SIGNALS) process.off(each, pass);
  // Node ignores a few signals, and then ends as a shell reports one.
  process.exitCode = signal ? 128 + os.signals[signal] : (status ?? 1);
  if (signal) process.kill(process.pid, signal);
});
