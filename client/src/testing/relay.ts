// What `EVENTS_URL` names. Hubgate needs that before it starts, and a bot needs Hubgate's secrets.

import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";

/** A Node server that need not listen, a Fetch handler, or a URL. */
export type Bot = Server | ((request: Request) => Response | Promise<Response>) | string;

const OF_ONE_HOP = /^(host|connection|keep-alive|transfer-encoding|content-(length|encoding))$/;

export async function startRelay() {
  let bot: Bot | undefined;
  const server = createServer((request, response) => {
    if (typeof bot === "object") return bot.emit("request", request, response);
    pass(bot, request, response).catch((error) => {
      response.writeHead(500).end([error?.message ?? error, error?.cause?.message].join(" "));
    });
  });
  // Hubgate's connections must not keep a test from ending.
  server.on("connection", (socket) => socket.unref());
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    sendTo(next: Bot | undefined) {
      bot = next;
    },
    stop() {
      server.close().closeAllConnections();
    },
  };
}

async function pass(
  bot: Exclude<Bot, Server> | undefined,
  from: IncomingMessage,
  to: ServerResponse,
) {
  const body = new Uint8Array(await buffer(from));
  if (!bot) return to.writeHead(204).end();
  const all = Object.entries(from.headers).filter(([name]) => !OF_ONE_HOP.test(name));
  const headers = all.map(([name, value]): [string, string] => [name, String(value)]);
  const url = typeof bot === "string" ? bot : `http://${from.headers.host}`;
  const request = new Request(url, { method: "POST", headers, body, redirect: "manual" });
  const answer = await (typeof bot === "string" ? fetch(request) : bot(request));
  const text = await answer.text();
  const kept = [...answer.headers].filter(([name]) => !OF_ONE_HOP.test(name));
  to.writeHead(answer.status, Object.fromEntries(kept)).end(text);
}
