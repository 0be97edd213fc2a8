// A bot whose handlers run until /release is called, on `hubgate/probot` or on `hubgate/server`.

import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { probotServer, signalOf } from "hubgate/probot";
import { eventRoute, verifyEvent, workOn } from "hubgate/server";

const { port, kind, ...options } = JSON.parse(process.argv[2]);
const waiting = new Set();
let isCutOff = false;
options.fetch = (...call) => (isCutOff ? Promise.reject(new Error("Cut off")) : fetch(...call));

async function handle(id, signal) {
  console.log(`began ${id} with ${waiting.size} others.`);
  signal.onabort = () => console.log(`aborted ${id}: ${signal.reason.message}`);
  await new Promise((resolve) => {
    waiting.add(resolve);
    if (!id.includes("deaf"))
      signal.addEventListener("abort", () => resolve(waiting.delete(resolve)));
  });
  if (id.includes("fails")) throw new Error(`No model \ud800 ${"é".repeat(40_000)}`);
}

function control(request, response) {
  if (request.method !== "GET") return false;
  if (request.url !== "/release") isCutOff = request.url === "/cut";
  else for (const resolve of waiting) resolve(waiting.delete(resolve));
  return response.end();
}

const route = eventRoute(({ id }, signal) => handle(id, signal), options);
/** It answers at once, and a worker gets only the ticket. */
async function handOver(request) {
  const { id, ticket } = await verifyEvent(request, options.eventsSecret);
  const { eventsSecret, secret, ...forWorker } = options;
  workOn(ticket, forWorker, (signal) => handle(id, signal)).catch(() => {});
  return new Response("", { status: 202, headers: { "x-hubgate-lease": "60" } });
}

const server =
  kind === "probot"
    ? await probotServer((app, { addHandler }) => {
        addHandler(control);
        app.onAny((event) => handle(event.id, signalOf(event)));
      }, options)
    : createServer(async (request, response) => {
        if (control(request, response)) return;
        const raw = { headers: request.headers, body: await buffer(request) };
        const answer = await (kind === "worker" ? handOver : route)(raw);
        response.writeHead(answer.status, Object.fromEntries(answer.headers));
        response.end(await answer.text());
      });
server.listen(port, "127.0.0.1");
