// Hubgate's client: an ES module with no dependencies.

/** @import { Variables } from "./operations.js" */

/**
 * @typedef {object} User
 * @property {number} id
 * @property {string} login
 * @property {string | null} name
 * @property {string} avatarUrl
 * @property {string | null} email
 *
 * @typedef {object} Session
 * @property {string} id A handle, not a credential.
 * @property {User} user
 * @property {number[]} installationIds Some access at the last listing. It never authorizes data
 *   fetched with an installation token, or rows of `installation_repositories`.
 * @property {string} createdAt
 * @property {string} expiresAt
 *
 * @typedef {object} Device
 * @property {string} id
 * @property {string} createdAt
 * @property {string} expiresAt
 * @property {string | null} userAgent
 * @property {boolean} current
 *
 * @typedef {object} Installation
 * @property {number} id
 * @property {{ id: number, login: string, type: string, avatarUrl: string | null } | null} account
 * @property {"all" | "selected"} repositorySelection
 * @property {boolean} suspended
 *
 * @typedef {object} RepositoryPage
 * @property {{ id: number, name: string, fullName: string, private: boolean }[]} repositories
 * @property {number} totalCount
 * @property {number | null} nextPage
 *
 * @typedef {object} Access
 * @property {boolean} admin The account is the user's own, or they own the organization.
 * @property {{ id: number, role: "admin" | "maintain" | "write" | "triage" | "read" } | null} repository
 *
 * @typedef {{ handoff?: string, challenge?: string, state?: string, expires?: number, signature?: string }} Handoff
 *
 * @typedef {{ first?: number, after?: string | null }} Paging
 */

/**
 * GitHub's answer. It can have `errors` beside partial `data`.
 *
 * @template [Data=Record<string, unknown>]
 * @typedef {{ data?: Data | null, errors?: { type?: string, message: string }[] }} Answer
 */

/** Any answer but a success. */
export class HubgateError extends Error {
  /**
   * @param {Response} response
   * @param {{ error?: string, message?: string } | undefined} body
   */
  constructor(response, body) {
    super(body?.message ?? `The server answered ${response.status}, and not as Hubgate does.`);
    this.name = "HubgateError";
    /** A stable code, such as `unauthenticated`. */
    this.code = body?.error ?? "unexpected_answer";
    this.status = response.status;
    /** Seconds to wait, after a rate limit. */
    this.retryAfter = Number(response.headers.get("retry-after")) || null;
  }
}

export class Hubgate {
  #origin;
  #sessionToken;

  /**
   * @param {object} [options]
   * @param {string} [options.origin] Where Hubgate is, if not on this page's origin.
   * @param {string} [options.sessionToken] A session id to send instead of the cookie.
   */
  constructor({ origin = location.origin, sessionToken } = {}) {
    this.#origin = origin;
    this.#sessionToken = sessionToken;
  }

  /**
   * Who is signed in, or null. An outage throws, so null is never a guess.
   *
   * @returns {Promise<Session | null>}
   */
  async session() {
    return (await this.#call("/api/auth/session")).session;
  }

  /**
   * All of the user's sessions, newest first.
   *
   * @returns {Promise<Device[]>}
   */
  async sessions() {
    return (await this.#call("/api/auth/session", { all: 1 })).sessions ?? [];
  }

  /** @param {{ returnTo?: string, mode?: "web" | "mobile" } & Handoff} [options] */
  signInUrl(options) {
    return this.#url("/api/auth/start", options);
  }

  /**
   * Leaves for GitHub, and by default comes back to this page.
   *
   * @param {{ returnTo?: string }} [options]
   */
  signIn({ returnTo = location.href } = {}) {
    location.assign(this.signInUrl({ returnTo }));
  }

  /**
   * Ends this session, another one by its handle, or all.
   *
   * @param {{ sessionId?: string, everywhere?: boolean }} [which]
   */
  async signOut({ sessionId, everywhere } = {}) {
    await this.#call("/api/auth/logout", {}, { sessionId, everywhere });
  }

  /** @param {{ returnTo?: string, targetId?: number }} [options] */
  installUrl(options) {
    return this.#url("/api/install/start", options);
  }

  /**
   * @param {{ refresh?: boolean }} [options] With `refresh`, GitHub is asked again.
   * @returns {Promise<Installation[]>}
   */
  async installations({ refresh } = {}) {
    return (await this.#call("/api/install/status", refresh ? { refresh: 1 } : {})).installations;
  }

  /**
   * The repositories of an installation that this user can reach, 100 to a page.
   *
   * @param {number} installationId
   * @returns {Promise<RepositoryPage>}
   */
  repositories(installationId, page = 1) {
    return this.#call("/api/install/status", { installationId, page });
  }

  /**
   * What the user is to an installation, and to its repository `OWNER/NAME`.
   *
   * @param {number} installationId
   * @param {string} [repository]
   * @returns {Promise<Access>}
   */
  access(installationId, repository) {
    return this.#call("/api/install/access", { installationId, repository });
  }

  /**
   * Trades a hand-off's code for a session.
   *
   * @param {{ code: string, verifier: string }} proof
   * @returns {Promise<{ sessionToken: string, session: Session }>}
   */
  exchange({ code, verifier }) {
    return this.#call("/api/auth/exchange", {}, { code, verifier });
  }

  /**
   * Runs an allowed operation as the user.
   *
   * @template {keyof Variables} Name
   * @param {Name} operationName
   * @param {Record<string, never> extends Variables[Name] ? [Variables[Name]?] : [Variables[Name]]} variables
   * @returns {Promise<Answer>}
   */
  query(operationName, ...variables) {
    return this.#call("/api/github/graphql", {}, { operationName, variables: variables[0] });
  }

  /**
   * @param {string} path
   * @param {Record<string, string | number | undefined>} [query]
   */
  #url(path, query = {}) {
    const url = new URL(path, this.#origin);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    return url.href;
  }

  /**
   * @param {string} path
   * @param {Record<string, string | number | undefined>} [query]
   * @param {object} [body]
   */
  async #call(path, query, body) {
    const headers = new Headers();
    if (this.#sessionToken) headers.set("authorization", `Bearer ${this.#sessionToken}`);
    if (body) headers.set("content-type", "application/json");
    const response = await fetch(this.#url(path, query), {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers,
      credentials: "include",
    });
    const answer = await response.json().catch(() => undefined);
    if (!response.ok || !answer) throw new HubgateError(response, answer);
    return answer;
  }
}
