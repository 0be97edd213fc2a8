// For your own service. It holds secrets, so the package gives a browser's bundler nothing here.

import { HubgateError } from "./client.js";
import { bytes, isSigned } from "./hmac.js";
import { pasted } from "./pasted.js";
import type { Answered, Sent } from "./types.js";

/** The two routes that `SERVICE_SECRET` opens. */
export class HubgateService {
  readonly #origin: string;
  readonly #secret: string;

  /** Either may come straight from the environment: a missing one throws. */
  constructor({ origin, secret }: { origin: string | undefined; secret: string | undefined }) {
    this.#origin = pasted(origin);
    // A header is bytes, and Hubgate compares those of UTF-8.
    this.#secret = String.fromCharCode(...bytes(pasted(secret)));
    if (!this.#origin || !this.#secret) {
      throw new Error("HubgateService needs an origin and SERVICE_SECRET.");
    }
  }

  /** Leave a narrowing out to have all. One that is `undefined` is a mistake, and is refused. */
  installationToken(body: Sent<"getInstallationToken">): Promise<Answered<"getInstallationToken">> {
    return this.#post("/api/service/installation-token", body);
  }

  /** `sessionToken` is the value of the visitor's `gh_session` cookie. */
  userToken(sessionToken: string): Promise<Answered<"getUserToken">> {
    return this.#post("/api/service/user-token", { sessionToken });
  }

  async #post(path: string, body: object) {
    const response = await fetch(new URL(path, this.#origin), {
      method: "POST",
      headers: { authorization: `Bearer ${this.#secret}`, "content-type": "application/json" },
      // JSON would drop an undefined narrowing, and the token could then do everything.
      body: JSON.stringify(body, (_, value) => value ?? null),
      redirect: "manual",
    });
    const answer = await response.json().catch(() => undefined);
    if (!response.ok || !answer) throw new HubgateError(response, answer);
    return answer;
  }
}

export type HubgateEvent<Payload> = {
  /** GitHub's GUID, the same for each attempt. */
  id: string;
  /** Such as `issues`. */
  name: string;
  /** Counts from 1. */
  attempt: number;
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
  return { id, name, attempt, payload: JSON.parse(new TextDecoder().decode(body)) };
}
