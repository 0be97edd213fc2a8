// Stock Octokit over hubgate/octokit, as the service `agent`. User 101 has granted it.

import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { createHubgateAuth } from "hubgate/octokit";
import { Octokit } from "octokit";

const { origin, secret, baseUrl } = JSON.parse(process.argv[2]);
const octokitFor = (wanted) =>
  new Octokit({
    baseUrl,
    authStrategy: createHubgateAuth,
    auth: { origin, service: "agent", secret, ...wanted },
  });
const issue = { owner: "acme", repo: "api", issue_number: 1 };
const read = (octokit, issue_number = 1) =>
  octokit.rest.issues.listComments({ ...issue, issue_number });
const twenty = (octokit) => Promise.all(Array.from({ length: 20 }, () => read(octokit)));

const bot = octokitFor({ repository: "acme/api", permissions: { issues: "write" } });
await twenty(bot);
await bot.rest.apps.revokeInstallationAccessToken();
await twenty(bot);
await bot.rest.issues.createComment({ ...issue, body: "From the bot" });
// GitHub refuses every token for these two issues.
await assert.rejects(read(bot, 7), { status: 401 });
const stream = { data: Readable.from(["{}"]), headers: { "content-type": "application/json" } };
await assert.rejects(bot.request("POST /repos/acme/api/issues/8/comments", stream), {
  status: 401,
});

const user = octokitFor({ userId: 101, installationId: 1008 });
await user.rest.issues.createComment({ ...issue, body: "From a user" });
assert.match((await user.auth()).token, /^ghu_/);

for (const call of [
  () => bot.rest.apps.getAuthenticated(),
  () => bot.paginate("GET /app/installations"),
  () => bot.rest.apps.getRepoInstallation({ owner: "acme", repo: "api" }),
  () => bot.request(`GET ${baseUrl}/orgs/acme/installation?page=1`),
  () => bot.auth({ type: "app" }),
  () => read(octokitFor({})),
]) {
  await assert.rejects(call, /as the app itself\. That cannot work/);
}
await assert.rejects(bot.request("GET /repos/acme/api/contents/installation"), { status: 403 });

for (const [wanted, code] of [
  [{ installationId: 1008, permissions: { members: "read" } }, "beyond_ceiling"],
  [{ installationId: 1008, permission: { issues: "read" } }, "bad_request"],
  [{ installationId: 1008, repositoryIds: undefined }, "bad_request"],
  [{ installationId: 1008, userId: undefined }, "bad_request"],
  [{ installationId: 1008, userId: 102 }, "grant_required"],
  [{ installationId: 999 }, "not_accessible"],
]) {
  const error = await read(octokitFor(wanted)).catch((error) => error);
  assert.deepEqual([error.status, error.cause?.code], [undefined, code]);
}
