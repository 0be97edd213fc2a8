// Times the kit for tests: `HUBGATE_BINARY=FILE node benches/testing.mjs`, once the client is built.

import { eventRoute } from "../client/dist/server.js";
import { startHubgate } from "../client/dist/testing/index.js";

/** @type {Record<string, number[]>} */
const times = {};

/** @type {<T>(name: string, work: () => Promise<T>) => Promise<T>} */
const timed = async (name, work) => {
  const began = performance.now();
  const result = await work();
  times[name] = [...(times[name] ?? []), Math.round(performance.now() - began)];
  return result;
};

/** @type {(hubgate: import("../client/dist/testing/index.js").TestHubgate, issues: number) => Promise<void>} */
const use = async (hubgate, issues) => {
  const owner = await hubgate.signIn();
  await owner.install("acme");
  await owner.push("acme/api", { "a.js": "1" }, { branch: "fix" });
  await owner.open("acme/api", "Fix", { branch: "fix" });
  for (let n = 0; n < issues; n++) await owner.open("acme/api", `Issue ${n}`);
  await hubgate.settled();
};

await (await timed("the first start", startHubgate)).stop();
for (let round = 0; round < 11; round++) {
  const hubgate = await timed("a start", startHubgate);
  hubgate.sendEventsTo(eventRoute(() => {}, hubgate.optionsFor()));
  await timed("a test with one pull request", () => use(hubgate, 0));
  await timed("a reset after it", hubgate.reset);
  if (round < 3) {
    await hubgate.github.slow(300);
    await timed("one with 1,000 issues too, and GitHub slow", () => use(hubgate, 1000));
    await timed("a reset after that", hubgate.reset);
  }
  await timed("a stop", hubgate.stop);
}
for (const [name, all] of Object.entries(times)) {
  all.sort((a, b) => a - b);
  console.log(`${name}: ${all[all.length >> 1]} ms (${all[0]} to ${all.at(-1)})`);
}
