// Runs a Probot app behind Hubgate, with neither APP_ID nor PRIVATE_KEY.

import { createServer, type IncomingMessage, type Server } from "node:http";
import { type ApplicationFunction, type Options, Probot } from "probot";
import { pasted } from "../pasted.js";
import { type RawEvent, type ServiceOptions, verifyEvent } from "../server.js";
import { octokitOver } from "./auth.js";
import { Runs } from "./runs.js";
import { type Bot, withSchedules } from "./schedules.js";

export type { Bot, ScheduleContext, SchedulePayload } from "./schedules.js";

/** Any Probot app is one. */
export type BotFunction = (app: Bot, options: Parameters<ApplicationFunction>[1]) => unknown;

export type ProbotOptions = ServiceOptions &
  Pick<Options, "baseUrl" | "log" | "logLevel"> & {
    /** Hubgate's `EVENTS_SECRET`. */
    eventsSecret: string | undefined;
  };

type Handler = Parameters<Parameters<ApplicationFunction>[1]["addHandler"]>[0];
type Answer = [status: number, text: string];

/** GitHub's own limit. */
const LARGEST_EVENT = 25 << 20;

/** A Fetch handler, such as a Next.js route's `POST`. It loads the app at the first request. */
export function probotRoute(app: BotFunction, options: ProbotOptions) {
  let loading: ReturnType<typeof load> | undefined;
  return async (request: Request): Promise<Response> => {
    // The app's own routes need a Node server.
    loading ??= load(app, options, []).catch((error) => {
      loading = undefined;
      throw error;
    });
    const [status, text] = await (await loading).receive(request);
    return new Response(text, { status });
  };
}

/** A Node server that is not yet listening. It takes events at any path, and serves the app's routes. */
export async function probotServer(app: BotFunction, options: ProbotOptions): Promise<Server> {
  const handlers: Handler[] = [];
  const { receive, log } = await load(app, options, handlers);
  return createServer(async (request, response) => {
    const answer = ([status, text]: Answer) =>
      response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(text);
    try {
      if (request.headers["x-hubgate-attempt"]) {
        const body = await bodyOf(request);
        answer(
          body
            ? await receive({ headers: request.headers, body })
            : [413, "No event is this large."],
        );
        return;
      }
      for (const handler of handlers) {
        if ((await handler(request, response)) || response.headersSent) return;
      }
      answer([404, "This is neither an event from Hubgate nor a route of the app."]);
    } catch (error) {
      log.error(error);
      if (response.headersSent) response.destroy();
      else answer([500, "The request failed."]);
    }
  });
}

async function load(app: BotFunction, options: ProbotOptions, handlers: Handler[]) {
  const { eventsSecret, baseUrl, log, logLevel, ...service } = options;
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

  const runs = new Runs();
  async function receive(request: Request | RawEvent): Promise<Answer> {
    const event = await verifyEvent(request, eventsSecret);
    if (!event) return [401, "This was not signed with the bot's eventsSecret."];
    const { id, name, payload } = event;
    const handle = () => probot.receive({ id, name, payload } as Parameters<Probot["receive"]>[0]);
    try {
      await runs.join(id, handle);
      return [200, ""];
    } catch (error) {
      // Probot has logged it, and `hubgate events list` shows this.
      return [500, (error as Error).message];
    }
  }
  return { receive, log: probot.log };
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
