// Calls that go through a job's proxy, and ride out a passing failure.

import { setTimeout as sleep } from "node:timers/promises";

const PROXIES = ["HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];
const PAUSES_MS = [500, 1500, 4000];
/** Hubgate answers within 28 s. */
const TIMEOUT_MS = 30_000;
/** Hubgate's 500 is a setting or a key that is wrong. */
const LASTING = /"error":"(misconfigured|grant_corrupt|schema_outdated)"/;

let client: Promise<typeof fetch> | undefined;

/** Node's own `fetch` knows no proxy. */
async function load(): Promise<typeof fetch> {
  if (!PROXIES.some((name) => process.env[name])) return fetch;
  const undici = await import("undici");
  const dispatcher = new undici.EnvHttpProxyAgent();
  return (url, init) => undici.fetch(url as URL, { ...(init as object), dispatcher }) as never;
}

/** One try, which has read the whole answer. It follows no redirect. */
export async function once(url: URL, init: RequestInit) {
  client ??= load();
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const answer = await (await client)(url, { ...init, redirect: "manual", signal });
  const [text, headers] = [await answer.text(), [...answer.headers]];
  return { text, response: new Response(text || null, { status: answer.status, headers }) };
}

/** Up to four tries. Any answer but a server's failure is final. */
export async function patiently(url: URL, init: RequestInit) {
  for (const pause of PAUSES_MS) {
    const tried = await once(url, init).catch(() => undefined);
    if (tried && (tried.response.status < 500 || LASTING.test(tried.text))) return tried.response;
    await sleep(pause);
  }
  const last = await once(url, init).catch((error) => {
    throw new Error(`${url.host} cannot be reached.`, { cause: error.cause ?? error });
  });
  return last.response;
}
