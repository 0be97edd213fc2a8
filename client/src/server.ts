// For your own service. It holds secrets, so the package gives a browser's bundler nothing here.

import { HubgateError } from "./client.js";
import { bytes } from "./hmac.js";
import { pasted } from "./pasted.js";
import type { Answered, Sent } from "./types.js";

export { type LeaseOptions, reportOutcome, workOn } from "./events/lease.js";
export { type EventHandler, eventRoute, type ReceiverOptions } from "./events/receiver.js";
export { type HubgateEvent, type RawEvent, verifyEvent } from "./events/verify.js";

export type InstallationTokenRequest = Pick<Sent<"getInstallationToken">, "permissions" | "fresh"> &
  (
    | { installationId: number; repositoryIds?: number[]; repository?: never; repositories?: never }
    | { repository: string; installationId?: never; repositoryIds?: never; repositories?: never }
    | { repositories: string[]; installationId?: never; repositoryIds?: never; repository?: never }
  );

export type UserTokenRequest = Omit<Extract<Sent<"getUserToken">, { userId: number }>, "service">;

/** Each may come straight from the environment: one that is needed and missing throws. */
export type ServiceOptions = {
  origin: string | undefined;
  /** Your own, such as one that goes through a proxy. */
  fetch?: (url: URL, init: RequestInit) => Promise<Response>;
} & (
  | {
      /** A named service. Without it, the secret is `SERVICE_SECRET`. */
      service?: string;
      secret: string | undefined;
      oidcToken?: never;
    }
  | {
      service: string;
      /** Such a token soon expires, so a function is asked for one at each call. */
      oidcToken: string | undefined | (() => string | Promise<string>);
      secret?: never;
    }
);

/** The routes that hand out tokens. */
export class HubgateService {
  readonly #origin: string;
  readonly #named: { service?: string };
  readonly #bearer: () => string | Promise<string>;
  readonly #fetch: ServiceOptions["fetch"];

  constructor({ origin, service, secret, oidcToken, fetch }: ServiceOptions) {
    const fixed = typeof oidcToken === "function" ? "" : pasted(secret ?? oidcToken);
    this.#origin = pasted(origin);
    this.#fetch = fetch;
    this.#named = service === undefined ? {} : { service: pasted(service) };
    this.#bearer = typeof oidcToken === "function" ? oidcToken : () => fixed;
    if (!this.#origin || !(fixed || this.#bearer === oidcToken) || (oidcToken && !service)) {
      throw new Error(
        "HubgateService needs an origin and SERVICE_SECRET, or a service with its secret or OIDC token.",
      );
    }
  }

  /** Leave a narrowing out to have all. One that is `undefined` is a mistake, and is refused. */
  installationToken(body: InstallationTokenRequest): Promise<Answered<"getInstallationToken">> {
    return this.#post("/api/service/installation-token", body);
  }

  /**
   * A named service asks for a user who has granted it. With `SERVICE_SECRET`, pass the value of the
   * visitor's `gh_session` cookie.
   */
  userToken(whose: UserTokenRequest | string): Promise<Answered<"getUserToken">> {
    const body = typeof whose === "object" ? whose : { sessionToken: whose };
    return this.#post("/api/service/user-token", body);
  }

  async #post(path: string, body: object) {
    // A header is bytes, and Hubgate compares those of UTF-8.
    const bearer = String.fromCharCode(...bytes(await this.#bearer()));
    // Otherwise fetch would quote it in its error.
    if (/[\0\r\n]/.test(bearer))
      throw new Error("The secret or OIDC token has a line break in it.");
    const response = await (this.#fetch ?? fetch)(new URL(path, this.#origin), {
      method: "POST",
      headers: { authorization: `Bearer ${bearer}`, "content-type": "application/json" },
      // JSON would drop an undefined narrowing, and the token could then do everything.
      body: JSON.stringify({ ...body, ...this.#named }, (_, value) => value ?? null),
      redirect: "manual",
    });
    const answer = await response.json().catch(() => undefined);
    if (!response.ok || !answer) throw new HubgateError(response, answer);
    return answer;
  }
}
