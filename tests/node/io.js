// Each script here reads JSON from standard input and prints JSON, for a Rust test to judge.

import { json } from "node:stream/consumers";

export const input = await json(process.stdin);

export function output(value) {
  process.stdout.write(JSON.stringify(value));
}
