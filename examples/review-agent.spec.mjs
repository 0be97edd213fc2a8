// Tests review-agent.mjs in this process, with Vitest: `vitest run review-agent`.

import { probotServer } from "hubgate/probot";
import { startHubgate } from "hubgate/testing";
import { afterAll, expect, test, vi } from "vitest";

vi.setConfig({ testTimeout: 60_000 });
// Long enough that Hubgate gives the handler a lease.
vi.stubEnv("SECONDS_A_FILE", "4");
const { default: app } = await import("./review-agent.mjs");

const hubgate = await startHubgate({ settings: { EVENTS_ONE_AT_A_TIME: "issue" } });
hubgate.sendEventsTo(await probotServer(app, hubgate.optionsFor()));
afterAll(() => hubgate.stop());

test("it reviews a pull request, and again after a push", async () => {
  const owner = await hubgate.signIn();
  await owner.install("acme");
  const first = await owner.push("acme/api", { "a.js": "1\n" }, { branch: "fix" });
  const pull = await owner.open("acme/api", "Fix it", { branch: "fix" });
  await hubgate.settled();
  const second = await owner.push("acme/api", { "a.js": "1\n2\n" }, { branch: "fix" });
  await hubgate.settled();

  expect(await hubgate.github.reviews(pull)).toMatchObject([
    { commit_id: first, body: expect.stringContaining("`a.js`: 1 changed") },
    { commit_id: second, body: expect.stringContaining("`a.js`: 2 changed") },
  ]);
});
