// A sample person who is signed in, and what they can do on GitHub.

import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Hubgate } from "../client.js";
import type { User } from "../types.js";
import { Browser } from "./browser.js";
import type { Dev } from "./dev.js";
import { type Comment, control, type Issue, type Json, restAs } from "./github.js";

const LOGINS = ["sample-owner", "sample-member", "sample-outsider"] as const;
export type Login = (typeof LOGINS)[number];

/** Each file's content by its path. `null` deletes it. */
export type Files = Record<string, string | Uint8Array | null>;
/** Names such as `api`. Without it, the app is on all of them. */
export type Choice = { repositories?: string[] };

export async function signIn(dev: Dev, login: Login) {
  if (!LOGINS.includes(login)) {
    throw new Error(`There is no person called ${login}. There are ${LOGINS.join(", ")}.`);
  }
  const browser = new Browser(dev);
  const page = await browser.visit("/api/auth/start");
  await browser.visit(await browser.press(login, page, [["user", login]]));
  const session = await new Hubgate({ origin: dev.origin, fetch: browser.fetch }).session();
  if (!session) throw new Error(`${login} came back from GitHub with no session.`);
  return new Person(dev, browser, session.user);
}

export class Person {
  readonly login: string;
  /** GitHub's id of the user. */
  readonly id: number;
  readonly sessionToken: string;
  /** For a request's `cookie` header. */
  readonly cookie: string;
  /** Hubgate's client, as this person. */
  readonly client: Hubgate;
  readonly #dev: Dev;
  readonly #browser: Browser;
  readonly #github: string;

  /** Use `signIn`. */
  constructor(dev: Dev, browser: Browser, { id, login }: User) {
    this.login = login;
    this.id = id;
    this.sessionToken = browser.cookies.get("gh_session") ?? "";
    this.cookie = `gh_session=${this.sessionToken}`;
    this.client = new Hubgate({ origin: dev.origin, fetch: browser.fetch });
    this.#dev = dev;
    this.#browser = browser;
    this.#github = dev.settings.GITHUB_SERVER_URL;
  }

  /** For Playwright's `newContext`: signed in to your app, and to the stand-in. */
  get storageState() {
    const cookie = (name: string, value: string, { hostname, protocol }: URL) => ({
      name,
      value,
      domain: hostname,
      path: "/",
      expires: -1,
      httpOnly: true,
      secure: protocol === "https:",
      sameSite: "Lax" as const,
    });
    const cookies = [
      cookie("gh_session", this.sessionToken, this.#browser.site),
      cookie("stand_in_user", String(this.id), new URL(this.#github)),
    ];
    return { cookies, origins: [] };
  }

  /** As an owner. It returns the installation's id. */
  install(account: string, choice: Choice = {}) {
    return this.#choose("install", account, choice);
  }

  /** As a member, asks the owners to install the app. */
  async request(account: string) {
    await this.#choose("request", account, {});
  }

  /** As an owner, installs it for a member who has asked. It returns the installation's id. */
  approve(account: string, choice: Choice = {}) {
    return this.#choose("approve", account, choice);
  }

  /** A member takes their request back, or an owner declines it. */
  cancel(account: string) {
    return this.#manage("cancel", account);
  }

  suspend(account: string) {
    return this.#manage("suspend", account);
  }

  unsuspend(account: string) {
    return this.#manage("unsuspend", account);
  }

  uninstall(account: string) {
    return this.#manage("uninstall", account);
  }

  /** Allows a named service to act as this person. */
  async grant(service: string) {
    const offer = (await this.client.grants()).find((it) => it.service === service)?.offer;
    if (!offer) throw new Error(`The project has no service ${service} with \`users = true\`.`);
    const page = await this.client.grantUrl(service, { version: offer.version });
    await this.#browser.visit(await this.#browser.press(this.login, page, [["user", this.login]]));
  }

  /** Makes one commit, and returns its hash. A new branch starts from `main`. */
  async push(
    repository: string,
    files: Files,
    { branch = "main", message = "Change files" }: { branch?: string; message?: string } = {},
  ): Promise<string> {
    const folder = await mkdtemp(join(this.#dev.folder, "push-"));
    try {
      const [flags, paths] = [[`--branch=${branch}`, `--message=${message}`], [] as string[]];
      for (const [path, content] of Object.entries(files)) {
        if (/(^|\/)\.\.(\/|$)|^\//.test(path))
          throw new Error(`${path} is not within a repository.`);
        if (content === null) {
          flags.push(`--delete=${path}`);
          continue;
        }
        await mkdir(dirname(join(folder, path)), { recursive: true });
        await writeFile(join(folder, path), content);
        paths.push(path);
      }
      const words = ["play", `--as=${this.login}`, "push", ...flags, "--", repository, ...paths];
      await this.#dev.run(words, folder);
    } finally {
      await rm(folder, { recursive: true });
    }
    const pushed = await this.rest(`/repos/${repository}/branches/${encodeURIComponent(branch)}`);
    return pushed.commit.sha;
  }

  /** Opens an issue, or with `branch` a pull request into `main`. */
  async open(
    repository: string,
    title: string,
    { body = "", branch }: { body?: string; branch?: string } = {},
  ): Promise<Issue> {
    const [kind, sides] = branch ? ["pulls", { head: branch, base: "main" }] : ["issues", {}];
    const { number } = await this.rest(`POST /repos/${repository}/${kind}`, {
      title,
      body,
      ...sides,
    });
    return { repository, number };
  }

  comment({ repository, number }: Issue, body: string) {
    return this.rest<Comment>(`POST /repos/${repository}/issues/${number}/comments`, { body });
  }

  /** Anything else, such as `PUT /repos/acme/api/pulls/1/merge`. */
  rest<Answer = Json>(route: string, body?: object): Promise<Answer> {
    return restAs(this.login, this.#github, route, body);
  }

  /** An owner who approves has not come from the app. The others have. */
  async #choose(act: string, account: string, { repositories }: Choice) {
    if (repositories?.length === 0) throw new Error("Name a repository, or leave the list out.");
    const page = act === "approve" ? undefined : await this.#browser.visit("/api/install/start");
    if (page?.pathname.startsWith("/login/")) throw new Error(`${this.login} is signed out.`);
    const back = await this.#press(act, account, page, repositories);
    await this.#browser.visit(back);
    return Number(back.searchParams.get("installation_id"));
  }

  async #manage(act: string, account: string) {
    await this.#press(act, account);
  }

  /** Returns once Hubgate has had the webhook. */
  async #press(act: string, account: string, page?: URL, repositories: string[] = []) {
    const ticked = repositories.map((name) => ["repository", name]);
    const fields = [["act", act], ["account", account], ...ticked];
    const form = page ?? `${this.#github}/settings/installations`;
    const next = await this.#browser.press(this.login, form, fields);
    await control(this.#github, "deliver");
    return next;
  }
}
