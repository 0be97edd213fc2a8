// Tests bot.mjs as a program of its own, so the bot could be in any language: `node --test`.

import assert from "node:assert/strict";
import { after, beforeEach, test } from "node:test";
import { startHubgate } from "hubgate/testing";

const hubgate = await startHubgate();
const { github } = hubgate;
hubgate.sendEventsTo(await hubgate.launch("node bot.mjs", { cwd: import.meta.dirname }));
beforeEach(() => hubgate.reset());
after(() => hubgate.stop());

test("it thanks whoever opens an issue", async () => {
  const [owner, member] = [await hubgate.signIn(), await hubgate.signIn("sample-member")];
  await owner.install("acme");
  const issue = await member.open("acme/api", "The build is red");
  await hubgate.settled();

  const [comment] = await github.comments(issue);
  assert.equal(comment.body, "Thanks, @sample-member!");
});

test("it keeps quiet where it is not installed", async () => {
  const owner = await hubgate.signIn();
  await owner.install("acme", { repositories: ["website"] });
  const issue = await owner.open("acme/api", "The build is red");
  await hubgate.settled();

  assert.deepEqual(await github.comments(issue), []);
});

test("it catches up after an outage", async () => {
  const owner = await hubgate.signIn();
  await owner.install("acme");
  await github.fail({ only: "/comments" });
  const issue = await owner.open("acme/api", "The build is red");
  await assert.rejects(hubgate.settled(), /503/);

  await github.recover();
  await hubgate.retry();
  await hubgate.settled();
  assert.equal((await github.comments(issue)).length, 1);
});
