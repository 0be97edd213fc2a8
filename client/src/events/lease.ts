// Keeping an event for as long as its work takes, and reporting how that ended.

import { HubgateError } from "../client.js";
import { bytes } from "../hmac.js";
import { pasted } from "../pasted.js";
import type { Sent } from "../types.js";

export type LeaseOptions = {
  /** Hubgate's. It may come straight from the environment: if it is missing, that throws. */
  origin: string | undefined;
  /** Your own, such as one that goes through a proxy. */
  fetch?: (url: URL, init: RequestInit) => Promise<Response>;
  /** After so long the work is aborted, and has failed. 900 by default, and at most 12 hours. */
  maxSeconds?: number;
  /** So long after its last heartbeat, Hubgate takes the worker for dead. 60 by default. */
  leaseSeconds?: number;
  /** Is told when Hubgate did not hear a report. `console.warn` by default. */
  onError?: (error: Error) => void;
};

/** No later report with that ticket can fare better. */
const FINAL = ["lease_lost", "bad_ticket", "bad_request", "not_found"];
const REPORT_LIMIT_MS = 10_000;
/** The waits before an ending is reported again. */
const RETRY_MS = [1000, 2000, 4000, 8000, 15_000];

/** The options with their defaults. It throws if one is wrong. */
export function leaseSettings(options: LeaseOptions) {
  const { maxSeconds = 900, leaseSeconds = 60, fetch, onError = console.warn } = options;
  const origin = pasted(options.origin);
  if (!URL.canParse(origin)) throw new Error("origin must be Hubgate's URL.");
  if (!(maxSeconds > 0 && maxSeconds <= 43_200)) {
    throw new Error("maxSeconds must be a number above 0, and at most 43200.");
  }
  if (!(Number.isInteger(leaseSeconds) && leaseSeconds >= 1 && leaseSeconds <= 900)) {
    throw new Error("leaseSeconds must be a whole number from 1 to 900.");
  }
  return { origin, fetch, maxSeconds, leaseSeconds, onError };
}

export type LeaseSettings = ReturnType<typeof leaseSettings>;

/** Sends one report. A refusal throws a `HubgateError`, whose code may be `lease_lost`. */
export async function reportOutcome(
  options: Pick<LeaseOptions, "origin" | "fetch">,
  report: Sent<"reportOutcome">,
): Promise<void> {
  // Hubgate keeps no more, and takes no half of a character.
  const reason = report.reason && new TextDecoder().decode(bytes(report.reason).subarray(0, 1024));
  const url = new URL("/api/service/outcome", leaseSettings(options).origin);
  const response = await (options.fetch ?? fetch)(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ ...report, reason }),
    redirect: "manual",
    signal: AbortSignal.timeout(REPORT_LIMIT_MS),
  });
  const answer = await response.json().catch(() => undefined);
  if (!response.ok || !answer?.ok) throw new HubgateError(response, answer);
}

/**
 * For a worker that has been handed a ticket. It keeps the lease while `work` runs, reports how that
 * ended, and then ends as `work` did. If the lease is not to be had, it throws and `work` never begins.
 */
export async function workOn<Result>(
  ticket: string,
  options: LeaseOptions,
  work: (signal: AbortSignal) => Result | Promise<Result>,
): Promise<Result> {
  const settings = leaseSettings(options);
  await reportOutcome(settings, { ticket, outcome: "working", seconds: settings.leaseSeconds });
  const { ended, abort } = begin(work, settings.maxSeconds);
  await keepLease(ticket, settings, ended, abort);
  return ended;
}

/** Work that was aborted has failed even if it returns, since it may have stopped early. */
export function begin<Result>(
  work: (signal: AbortSignal) => Result | Promise<Result>,
  maxSeconds: number | undefined,
) {
  const controller = new AbortController();
  const abort = (reason: Error) => controller.abort(reason);
  const ended = new Promise<Result>((resolve, reject) => {
    const giveUp = () => {
      abort(new Error(`The work took longer than maxSeconds, which is ${maxSeconds}.`));
      reject(controller.signal.reason);
    };
    const timer = maxSeconds === undefined ? undefined : setTimeout(giveUp, maxSeconds * 1000);
    const run = async () => {
      const result = await work(controller.signal);
      controller.signal.throwIfAborted();
      return result;
    };
    run()
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
  return { ended, abort };
}

/** Sends heartbeats until `ended` settles, and then reports that. Never throws: true if Hubgate heard. */
export async function keepLease(
  ticket: string,
  settings: LeaseSettings,
  ended: Promise<unknown>,
  onLost: (reason: Error) => void,
) {
  const stop = sendHeartbeats(ticket, settings, onLost);
  const report = await ended.then(
    () => ({ ticket, outcome: "done" as const }),
    (error) => ({ ticket, outcome: "failed" as const, reason: messageOf(error) }),
  );
  stop();
  for (const wait of [...RETRY_MS, undefined]) {
    try {
      await reportOutcome(settings, report);
      return true;
    } catch (cause) {
      settings.onError(unheard("the outcome", cause));
      if (isFinal(cause) || wait === undefined) break;
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
  }
  return false;
}

/** The first goes at once, so that the lease holds even if its 202 is lost. Returns what stops them. */
function sendHeartbeats(ticket: string, settings: LeaseSettings, onLost: (reason: Error) => void) {
  const length = settings.leaseSeconds * 1000;
  let isOver = false;
  let next: ReturnType<typeof setTimeout> | undefined;
  const stop = () => {
    isOver = true;
    clearTimeout(next);
    clearTimeout(expiry);
  };
  const lose = (cause?: unknown) => {
    stop();
    onLost(new Error("The lease on this event is lost, so it may be sent again.", { cause }));
  };
  let expiry = setTimeout(lose, length);

  async function beat() {
    const sentAt = performance.now();
    try {
      await reportOutcome(settings, { ticket, outcome: "working", seconds: settings.leaseSeconds });
      if (isOver) return;
      clearTimeout(expiry);
      expiry = setTimeout(lose, sentAt + length - performance.now());
      next = setTimeout(beat, length / 3);
    } catch (cause) {
      if (isOver) return;
      settings.onError(unheard("a heartbeat", cause));
      if (isFinal(cause)) lose(cause);
      else next = setTimeout(beat, Math.min(length / 10, 5000));
    }
  }
  beat();
  return stop;
}

const isFinal = (error: unknown) => error instanceof HubgateError && FINAL.includes(error.code);

const unheard = (what: string, cause: unknown) =>
  new Error(`Hubgate did not take ${what}: ${messageOf(cause)}`, { cause });

export const messageOf = (error: unknown) => String(error instanceof Error ? error.message : error);
