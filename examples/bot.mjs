// Thanks whoever opens an issue. docs/bots.md walks through it.

import { createHmac, timingSafeEqual } from "node:crypto";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";

const { EVENTS_SECRET = "", SERVICE_SECRET, NEXT_PUBLIC_APP_URL, PORT = "4000" } = process.env;
if (!EVENTS_SECRET || !SERVICE_SECRET) throw new Error("Set EVENTS_SECRET and SERVICE_SECRET");

/** @type {(url: string, token: string, body: object) => Promise<{ token: string }>} */
const post = async (url, token, body) => {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const answer = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) });
  return answer.ok ? answer.json() : Promise.reject(new Error(`${url}: ${answer.status}`));
};

/** @type {(request: import("node:http").IncomingMessage) => Promise<void>} */
const handle = async (request) => {
  const body = await buffer(request);
  const signature = `sha256=${createHmac("sha256", EVENTS_SECRET).update(body).digest("hex")}`;
  const claimed = Buffer.from(`${request.headers["x-hub-signature-256"]}`);
  if (!timingSafeEqual(claimed, Buffer.from(signature))) throw new Error("Wrong signature");

  const { action, issue, repository, installation } = JSON.parse(body.toString());
  if (request.headers["x-github-event"] !== "issues" || action !== "opened") return;
  const narrowed = { repositoryIds: [repository.id], permissions: { issues: "write" } };
  const route = `${NEXT_PUBLIC_APP_URL}/api/service/installation-token`;
  const grant = await post(route, SERVICE_SECRET, { installationId: installation.id, ...narrowed });
  await post(issue.comments_url, grant.token, { body: `Thanks, @${issue.user.login}!` });
};

// Any answer but a 2xx makes Hubgate send the event again.
createServer(async (request, response) => {
  await handle(request).catch((error) => response.writeHead(500).write(error.message));
  response.end();
}).listen(Number(PORT), "127.0.0.1");
