// Looking at the stand-in, and giving it trouble.

/** An issue or a pull request. `repository` is such as `acme/api`. */
export type Issue = { repository: string; number: number };

// biome-ignore lint/suspicious/noExplicitAny: as GitHub's JSON is read in a test
export type Json = any;
/** As GitHub's REST API has it, with all its other fields. */
export type Comment = { id: number; body: string; user: { login: string }; [field: string]: Json };
export type Review = Comment & { state: string; commit_id: string };
export type LineComment = Comment & { path: string; line?: number; side: "LEFT" | "RIGHT" };

export type Outage = {
  /** 503 by default. */
  status?: number;
  /** Only calls whose `METHOD /path` holds this, such as `POST /repos/acme/api/issues`. */
  only?: string;
  /** Only so many. */
  times?: number;
};

/** Who can read every sample repository. */
const OWNER = "sample-owner";

/** One request with a person's own token. A refusal throws, with the stand-in's words. */
export async function askAs(login: string, url: string | URL, init: RequestInit = {}) {
  const headers = { authorization: `Bearer ghp_${login}`, "user-agent": "hubgate" };
  const response = await fetch(url, { ...init, headers, redirect: "manual" });
  if (response.status < 400) return response;
  const { message, errors } = await response.json();
  const what = `${init.method ?? "GET"} ${new URL(url).pathname.replace("/api/v3", "")}`;
  const why = errors?.[0]?.message ?? message;
  const error = new Error(`${what} as ${login} got ${response.status}: ${why}`);
  throw Object.assign(error, { status: response.status });
}

/** A list comes whole, from all its pages. */
export async function restAs(login: string, origin: string, route: string, body?: object) {
  const [, method = "GET", path] = /^(?:([A-Z]+) )?(\/.*)/.exec(route) ?? [];
  if (!path) throw new Error(`A route is such as "GET /repos/acme/api/issues", not "${route}".`);
  const all: Json[] = [];
  for (let url: string | undefined = `${origin}/api/v3${path}`; url; ) {
    const response = await askAs(login, url, { method, body: body && JSON.stringify(body) });
    const answer = response.status === 204 ? undefined : await response.json();
    if (!Array.isArray(answer)) return answer;
    all.push(...answer);
    url = /<([^>]+)>; rel="next"/.exec(response.headers.get("link") ?? "")?.[1];
  }
  return all;
}

export async function control(origin: string, order: string, body = {}) {
  const init = { method: "POST", body: JSON.stringify(body) };
  return (await askAs(OWNER, `${origin}/_stand-in/${order}`, init)).json();
}

export class GitHub {
  /** Its pages, and its `git` remotes. */
  readonly url: string;

  constructor(url: string) {
    this.url = url;
  }

  /** Any route under `/repos/`, such as `GET /repos/acme/api/pulls`, as `sample-owner`. */
  rest<Answer = Json>(route: string, body?: object): Promise<Answer> {
    return restAs(OWNER, this.url, route, body);
  }

  comments({ repository, number }: Issue) {
    return this.rest<Comment[]>(`/repos/${repository}/issues/${number}/comments?per_page=100`);
  }

  reviews({ repository, number }: Issue) {
    return this.rest<Review[]>(`/repos/${repository}/pulls/${number}/reviews?per_page=100`);
  }

  lineComments({ repository, number }: Issue) {
    return this.rest<LineComment[]>(`/repos/${repository}/pulls/${number}/comments?per_page=100`);
  }

  /** Each call by Hubgate or by your bot then takes so long. A person's do not. */
  async slow(milliseconds: number) {
    await control(this.url, "slow", { milliseconds });
  }

  /** Calls by Hubgate or by your bot then fail. A person's do not. */
  async fail(outage: Outage = {}) {
    await control(this.url, "fail", outage);
  }

  /** Ends what `slow` and `fail` began. */
  async recover() {
    await control(this.url, "recover");
  }
}
