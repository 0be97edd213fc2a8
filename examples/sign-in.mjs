// Signs in from a command line, through a port on this machine: `node sign-in.mjs HUBGATE_URL`.
// Hubgate needs HANDOFF_TARGETS=http://127.0.0.1/signed-in.

import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";

const hubgate = process.argv[2] ?? "http://127.0.0.1:3000";
const verifier = randomBytes(32).toString("base64url");
const state = randomBytes(16).toString("base64url");

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
const handoff = `http://127.0.0.1:${port}/signed-in`;
const challenge = createHash("sha256").update(verifier).digest("base64url");
console.log(`Open ${hubgate}/api/auth/start?${new URLSearchParams({ handoff, challenge, state })}`);

/** @type {URLSearchParams} */
const query = await new Promise((resolve) => {
  server.on("request", (request, response) => {
    // Any page can call this port. Only our own sign-in knows the state.
    const query = new URLSearchParams(request.url?.split("?")[1]);
    if (query.get("state") !== state) return response.writeHead(404).end();
    response.end("You can close this tab.", () => resolve(query));
  });
});
server.close().closeAllConnections();
if (query.has("error")) throw new Error(`Not signed in: ${JSON.stringify(query.get("error"))}`);

const body = JSON.stringify({ code: query.get("code"), verifier });
const answer = await fetch(`${hubgate}/api/auth/exchange`, { method: "POST", body });
const { sessionToken, message } = await answer.json();
if (!answer.ok) throw new Error(message);

// Keep the token as you would a password. It is good for 24 hours.
const headers = { authorization: `Bearer ${sessionToken}` };
const { session } = await (await fetch(`${hubgate}/api/auth/session`, { headers })).json();
console.log(`Signed in as ${session.user.login}.`);
