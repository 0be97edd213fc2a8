// Checking that an event is Hubgate's.

import { bytes, isSigned } from "../hmac.js";
import { pasted } from "../pasted.js";

export type HubgateEvent<Payload> = {
  /** GitHub's GUID, the same for each attempt. */
  id: string;
  /** Such as `issues`. */
  name: string;
  /** Counts from 1. */
  attempt: number;
  /** Whoever has it can report on this attempt. An older Hubgate and `events forward` send none. */
  ticket?: string;
  payload: Payload;
};

/** For a server without the Fetch API. The body must be the very bytes that came. */
export type RawEvent = {
  headers: Record<string, string | string[] | undefined>;
  body: string | Uint8Array;
};

/** The event, or null if `EVENTS_SECRET` did not sign it. A missing secret throws. */
export async function verifyEvent<Payload = Record<string, unknown>>(
  request: Request | RawEvent,
  secret: string | undefined,
): Promise<HubgateEvent<Payload> | null> {
  const key = pasted(secret);
  if (!key) throw new Error("verifyEvent needs EVENTS_SECRET.");
  const header = (name: string) =>
    String(("arrayBuffer" in request ? request.headers.get(name) : request.headers[name]) ?? "");
  const digits = /^sha256=([0-9a-f]{64})$/.exec(header("x-hub-signature-256"))?.[1];
  const [id, name] = [header("x-github-delivery"), header("x-github-event")];
  if (!digits || !id || !name) return null;

  const raw = "arrayBuffer" in request ? await request.arrayBuffer() : request.body;
  const body = typeof raw === "string" ? bytes(raw) : new Uint8Array(raw);
  if (!(await isSigned(key, body, digits))) return null;
  const attempt = Number(header("x-hubgate-attempt")) || 1;
  const event = { id, name, attempt, payload: JSON.parse(new TextDecoder().decode(body)) };
  // Not enumerable, so that logging the event does not log it.
  return Object.defineProperty(event, "ticket", { value: header("x-hubgate-ticket") || undefined });
}
