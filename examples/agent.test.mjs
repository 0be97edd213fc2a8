// Tests agent.mjs, once agent.toml is in your project's services/: `node --test`.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { startHubgate } from "hubgate/testing";

test("it acts for a user who is away, only while and where they allow it", async (t) => {
  const hubgate = await startHubgate();
  t.after(() => hubgate.stop());
  const owner = await hubgate.signIn();
  const installation = await owner.install("acme");
  const api = await owner.open("acme/api", "Broken");
  const payroll = await owner.open("acme/payroll", "Broken");
  const agent = () =>
    promisify(execFile)(process.execPath, ["agent.mjs", `${owner.id}`, `${installation}`], {
      cwd: import.meta.dirname,
      env: hubgate.settings,
    });

  await assert.rejects(agent(), /Ask the user to allow the agent/);

  await owner.grant("agent");
  await owner.client.signOut();
  const { stdout } = await agent();
  assert.equal(stdout, "Commented on acme/api as sample-owner.\nRefused on acme/payroll: 404.\n");
  const [comment] = await hubgate.github.comments(api);
  assert.equal(comment.user.login, "sample-owner");
  assert.deepEqual(await hubgate.github.comments(payroll), []);

  await (await hubgate.signIn()).client.revokeGrant("agent");
  await assert.rejects(agent(), /Ask the user to allow the agent/);
});
