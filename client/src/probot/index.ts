// Runs a Probot app behind Hubgate, with neither APP_ID nor PRIVATE_KEY.

import { createServer, type IncomingMessage, type Server } from "node:http";
import { type ApplicationFunction, type Options, Probot } from "probot";
import { type After, Receiver, type ReceiverOptions } from "../events/receiver.js";
import { pasted } from "../pasted.js";
import type { ServiceOptions } from "../server.js";
import { octokitOver } from "./auth.js";
import { type Bot, withSchedules } from "./schedules.js";

export type { Bot, ScheduleContext, SchedulePayload } from "./schedules.js";

/** Any Probot app is one. */
export type BotFunction = (app: Bot, options: Parameters<ApplicationFunction>[1]) => unknown;

export type ProbotOptions = ServiceOptions &
  Pick<Options, "baseUrl" | "log" | "logLevel"> &
  Omit<ReceiverOptions, "onError">;

type Handler = Parameters<Parameters<ApplicationFunction>[1]["addHandler"]>[0];

/** GitHub's own limit. */
const LARGEST_EVENT = 25 << 20;

/** Probot makes a context for each handler, and they share the event's payload. */
const signals = new WeakMap<object, AbortSignal>();

/** It aborts when the handler should stop: its lease is lost, or `maxSeconds` have passed. */
export function signalOf(context: { payload: object }): AbortSignal {
  // Under Probot's own server, and in its tests, nothing ever stops a handler.
  return signals.get(context.payload) ?? new AbortController().signal;
}

/** A Fetch handler, such as a Next.js route's `POST`. It loads the app at the first request. */
export function probotRoute(app: BotFunction, options: ProbotOptions) {
  let loading: ReturnType<typeof load> | undefined;
  return async (request: Request): Promise<Response> => {
    // The app's own routes need a Node server.
    loading ??= load(app, options, []).catch((error) => {
      loading = undefined;
      throw error;
    });
    return (await loading).receiver.receive(request, options.after ?? (await afterOfNext()));
  };
}

/** Elsewhere the process may be frozen once it has answered, so the answer waits for the handler. */
async function afterOfNext(): Promise<After | undefined> {
  if (!process.env.NEXT_RUNTIME) return undefined;
  try {
    const { after } = await import("next/server.js");
    // It throws outside a request of Next.js's own.
    after(() => {});
    return after;
  } catch {
    return undefined;
  }
}

/** A Node server that is not yet listening. It takes events at any path, and serves the app's routes. */
export async function probotServer(app: BotFunction, options: ProbotOptions): Promise<Server> {
  const handlers: Handler[] = [];
  const { receiver, log } = await load(app, options, handlers);
  return createServer(async (request, response) => {
    const answer = (status: number, text: string, headers = {}) =>
      response
        .writeHead(status, { ...headers, "content-type": "text/plain; charset=utf-8" })
        .end(text);
    try {
      if (request.headers["x-hubgate-attempt"]) {
        const body = await bodyOf(request);
        if (!body) return answer(413, "No event is this large.");
        const reply = await receiver.receive(
          { headers: request.headers, body },
          options.after ?? (() => {}),
        );
        return answer(reply.status, await reply.text(), Object.fromEntries(reply.headers));
      }
      for (const handler of handlers) {
        if ((await handler(request, response)) || response.headersSent) return;
      }
      answer(404, "This is neither an event from Hubgate nor a route of the app.");
    } catch (error) {
      log.error(error);
      if (response.headersSent) response.destroy();
      else answer(500, "The request failed.");
    }
  });
}

async function load(app: BotFunction, options: ProbotOptions, handlers: Handler[]) {
  const { eventsSecret, baseUrl, log, logLevel, ...rest } = options;
  const { after, concurrency, maxSeconds, leaseSeconds, ...service } = rest;
  const secret = pasted(eventsSecret);
  if (!secret)
    throw new Error("hubgate/probot needs eventsSecret, which is Hubgate's EVENTS_SECRET.");
  const Octokit = octokitOver(service);
  // Probot starts only with a key or a token. This one is never read.
  const probot = new Probot({ githubToken: "none", Octokit, secret, baseUrl, log, logLevel });
  await withSchedules(probot).load(app as ApplicationFunction, {
    cwd: process.cwd(),
    addHandler: (handler) => handlers.push(handler),
  });

  const receiver = new Receiver<object>(
    ({ id, name, payload }, signal) => {
      signals.set(payload, signal);
      // Probot logs what a handler throws.
      return probot.receive({ id, name, payload } as Parameters<Probot["receive"]>[0]);
    },
    { ...options, onError: (error) => probot.log.warn(error.message) },
  );
  return { receiver, log: probot.log };
}

/** `undefined` if it is too large. */
async function bodyOf(request: IncomingMessage) {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= LARGEST_EVENT) chunks.push(chunk);
  }
  return size <= LARGEST_EVENT ? Buffer.concat(chunks) : undefined;
}
