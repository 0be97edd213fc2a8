// Runs in a folder outside the checkout, which has only the packed file installed.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { Hubgate, HubgateError } from "hubgate";
import { HubgateService, verifyEvent } from "hubgate/server";

const { origin, sessionToken, secret, eventsSecret, port } = JSON.parse(process.argv[2]);

assert.equal(new Hubgate().signInUrl({ returnTo: "/a" }), "/api/auth/start?returnTo=%2Fa");
await assert.rejects(new Hubgate().session(), /origin/);

const hubgate = new Hubgate({ origin, sessionToken });
const [{ id }] = await hubgate.installations();
const sizes = { operation: [], route: [] };
for await (const { data } of hubgate.pages("OrgRepositories", { login: "acme", first: 100 })) {
  sizes.operation.push(data.organization.repositories.nodes.length);
}
for await (const page of hubgate.repositoryPages(id)) sizes.route.push(page.repositories.length);
assert.deepEqual(sizes, { operation: [100, 100, 54], route: [100, 100, 54] });
const answers = [];
for await (const answer of hubgate.pages("OrgTeamsData", { login: "none" })) answers.push(answer);
assert.deepEqual([answers.length, answers[0].errors[0].type], [1, "NOT_FOUND"]);
assert.equal((await hubgate.access(id, "acme/api")).repository.role, "admin");

const service = new HubgateService({ origin, secret });
const narrowed = await service.installationToken({
  installationId: id,
  permissions: { issues: "read" },
});
assert.deepEqual(narrowed.permissions, { issues: "read", metadata: "read" });
const slip = service.installationToken({ installationId: id, repositoryIds: undefined });
await assert.rejects(slip, (error) => error instanceof HubgateError && error.status === 400);
assert.equal((await service.userToken(sessionToken)).user.login, "sample-owner");
assert.throws(() => new HubgateService({ origin, secret: "" }));

const server = createServer().listen(port, "127.0.0.1");
await once(server, "listening");
console.log("Waiting for an event");
const [request, response] = await once(server, "request");
const [{ headers }, body] = [request, await buffer(request)];
response.end();
const fetched = new Request(origin, { method: "POST", headers, body });
for (const form of [{ headers, body }, { headers, body: body.toString() }, fetched]) {
  const event = { id: "guid", name: "push", attempt: 1, payload: { text: "é" } };
  assert.deepEqual(await verifyEvent(form, eventsSecret), event);
}
assert.equal(await verifyEvent({ headers, body: `${body} ` }, eventsSecret), null);
assert.equal(await verifyEvent({ headers, body }, secret), null);
assert.equal(await verifyEvent({ headers: {}, body }, eventsSecret), null);
await assert.rejects(verifyEvent({ headers, body }, undefined), /EVENTS_SECRET/);
server.close().closeAllConnections();
