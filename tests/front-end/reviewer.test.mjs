import assert from "node:assert/strict";
import { test } from "node:test";
import { probotRoute } from "hubgate/probot";
import { startHubgate } from "hubgate/testing";
import app from "./reviewer.mjs";

test("a Probot app checks, labels and merges a pull request", async (t) => {
  const hubgate = await startHubgate({ settings: { EVENTS_ONE_AT_A_TIME: "issue" } });
  t.after(hubgate.stop);
  hubgate.sendEventsTo(probotRoute(app, hubgate.optionsFor()));
  const [owner, outsider] = [await hubgate.signIn(), await hubgate.signIn("sample-outsider")];
  const read = (path) => hubgate.github.rest(`/repos/acme/website/${path}`);
  const state = async () => {
    await hubgate.settled();
    const { head, labels, requested_reviewers } = await read("pulls/1");
    const { check_runs } = await read(`commits/${head.sha}/check-runs`);
    return [
      ...check_runs.map((run) => `${run.name} ${run.conclusion}`).sort(),
      (await read(`commits/${head.sha}/status`)).state,
      ...labels.map((label) => label.name),
      requested_reviewers[0].login,
    ].join();
  };

  await owner.install("acme");
  await owner.push("acme/website", {
    ".github/reviewer.yml": "labels: { a.js: code, b.md: docs }",
  });
  await outsider.push("acme/website", { "a.js": "1" }, { branch: "fix" });
  const pull = await outsider.open("acme/website", "Fix", { branch: "fix" });
  assert.equal(await state(), "Seen success,Signed action_required,success,code,sample-member");
  await outsider.push("acme/website", { "b.md": "2" }, { branch: "fix", message: "Signed-off-by" });
  assert.equal(await state(), "Seen success,Signed success,success,code,docs,sample-member");

  await owner.comment(pull, "/merge");
  await hubgate.settled();
  const comments = (await hubgate.github.comments(pull)).map((comment) => comment.body);
  assert.deepEqual(comments, ["Welcome, sample-outsider", "/merge", "Merged: true"]);
});
