// Answering Hubgate for a handler, however long that takes.

import { pasted } from "../pasted.js";
import {
  begin,
  keepLease,
  type LeaseOptions,
  type LeaseSettings,
  leaseSettings,
  messageOf,
} from "./lease.js";
import { type Run, Runs } from "./runs.js";
import { type HubgateEvent, type RawEvent, verifyEvent } from "./verify.js";

/** If it throws, the event is sent again. The signal aborts when it should stop. */
export type EventHandler<Payload> = (event: HubgateEvent<Payload>, signal: AbortSignal) => unknown;

export type After = (work: Promise<unknown>) => void;

export type ReceiverOptions = LeaseOptions & {
  /** Hubgate's `EVENTS_SECRET`. */
  eventsSecret: string | undefined;
  /** How many handlers may run at once. Further events are told to come back. 100 by default. */
  concurrency?: number;
  /** Keeps a serverless process alive after its answer, as Next.js's `after` or a `waitUntil` does. */
  after?: After;
};

/** A handler that takes longer gets a lease. */
const PATIENCE_MS = 3000;
/** Hubgate waits 15 s, so it may well miss an answer that takes this long. */
const UNHEARD_AFTER_MS = 10_000;
const BUSY_SECONDS = 5;

/** A Fetch handler for Hubgate's events. On a serverless host it needs the option `after`. */
export function eventRoute<Payload = Record<string, unknown>>(
  handler: EventHandler<Payload>,
  options: ReceiverOptions,
) {
  // Not before the first request, since a build may have no settings.
  let receiver: Receiver<Payload> | undefined;
  return async (request: Request | RawEvent): Promise<Response> => {
    receiver ??= new Receiver(handler, options);
    return receiver.receive(request, options.after ?? (() => {}));
  };
}

export class Receiver<Payload> {
  readonly #handler: EventHandler<Payload>;
  readonly #secret: string | undefined;
  readonly #concurrency: number;
  readonly #settings: LeaseSettings;
  readonly #runs = new Runs();

  constructor(handler: EventHandler<Payload>, options: ReceiverOptions) {
    const { eventsSecret, concurrency = 100 } = options;
    if (!pasted(eventsSecret)) throw new Error("eventsSecret must be Hubgate's EVENTS_SECRET.");
    if (!(concurrency >= 1)) throw new Error("concurrency must be a number from 1 up.");
    this.#handler = handler;
    this.#secret = eventsSecret;
    this.#concurrency = concurrency;
    this.#settings = leaseSettings(options);
  }

  /** Without a ticket, or a way to go on after the answer, it answers when the handler has ended. */
  async receive(request: Request | RawEvent, after: After | undefined): Promise<Response> {
    const event = await verifyEvent<Payload>(request, this.#secret);
    if (!event) return answer(401, "This was not signed with the bot's eventsSecret.");
    const [{ id, ticket }, askedAt] = [event, Date.now()];
    const run = this.#runs.find(id) ?? this.#begin(event);
    if (!run) {
      return answer(429, "The bot runs as many handlers as it may.", {
        "x-hubgate-busy": String(BUSY_SECONDS),
      });
    }
    const attempt = {};
    run.newest = attempt;
    const remember = (wasHeard: boolean) => {
      if (run.newest === attempt) this.#runs.remember(id, run, wasHeard);
    };

    if (ticket && after && !(await endsSoon(run))) {
      const onLost = (reason: Error) => run.newest === attempt && run.abort(reason);
      const kept = keepLease(ticket, this.#settings, run.ended, onLost);
      after(kept.then(remember));
      return answer(202, "", { "x-hubgate-lease": String(this.#settings.leaseSeconds) });
    }
    try {
      await run.ended;
      remember(Date.now() - askedAt < UNHEARD_AFTER_MS);
      return answer(200, "");
    } catch (error) {
      // `hubgate events list` shows this.
      return answer(500, messageOf(error));
    }
  }

  /** `undefined` if there is no place. A sender that gives no ticket knows neither limit. */
  #begin(event: HubgateEvent<Payload>) {
    if (event.ticket && this.#runs.running + 1 > this.#concurrency) return undefined;
    const maxSeconds = event.ticket ? this.#settings.maxSeconds : undefined;
    return this.#runs.add(
      event.id,
      begin((signal) => this.#handler(event, signal), maxSeconds),
    );
  }
}

function endsSoon({ ended }: Run) {
  return new Promise<boolean>((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS, false);
    const end = () => {
      clearTimeout(timer);
      resolve(true);
    };
    ended.then(end, end);
  });
}

const answer = (status: number, text: string, headers = {}) =>
  new Response(text, { status, headers });
