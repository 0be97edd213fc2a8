// Getting a token that GitHub already knows.

import { setTimeout as sleep } from "node:timers/promises";
import { HubgateError } from "../client.js";
import { despiteLag, lagsUntil } from "../lag.js";
import { secureUrl, service, setting } from "./job.js";
import { once } from "./network.js";
import type { TokenRequest } from "./request.js";

const PATIENCE_MS = 30 * 60_000;
/** For a new token about which GitHub cannot be asked. */
const USUAL_LAG_MS = 1500;

/** One that someone has revoked is replaced, once. */
export async function token(request: TokenRequest) {
  for (const wanted of [request, { ...request, fresh: true }]) {
    const issued = await ask(wanted);
    if (await works(issued.token, lagsUntil(issued, wanted), wanted)) return issued;
  }
  throw new Error(
    "GitHub refuses Hubgate's tokens. Check that GITHUB_SERVER_URL is the same for both.",
  );
}

/** Waits out a rate limit, which a large matrix of jobs will meet. */
export async function ask(request: TokenRequest) {
  const [hubgate, deadline] = [service(), Date.now() + PATIENCE_MS];
  for (;;) {
    try {
      return await ("userId" in request
        ? hubgate.userToken(request)
        : hubgate.installationToken(request));
    } catch (error) {
      if (!(error instanceof HubgateError && error.status === 429)) throw error;
      // Up to a quarter longer, so that the jobs do not all come back at once.
      const seconds = (error.retryAfter ?? 60) * (1 + Math.random() / 4);
      if (Date.now() + seconds * 1000 > deadline) throw error;
      console.error(`hubgate: ${error.code}; trying again in ${Math.ceil(seconds)} s.`);
      await sleep(seconds * 1000);
    }
  }
}

/** False only if GitHub keeps refusing it. */
async function works(token: string, until: number, request: TokenRequest) {
  const base = api();
  const path = "userId" in request ? "/user" : "/installation/repositories?per_page=1";
  const headers = { authorization: `Bearer ${token}`, "user-agent": "hubgate" };
  const probe = async () => {
    const { response } = await once(new URL(base + path), { headers });
    if (response.status === 401) throw response;
    return response.status;
  };
  const status = base && (await despiteLag(until, probe).catch((error) => error.status));
  if (status !== 200 && status !== 401 && until > Date.now()) await sleep(USUAL_LAG_MS);
  return status !== 401;
}

/** Empty unless the job says where GitHub is, since a token must not go to a host that is guessed. */
function api() {
  if (!setting("GITHUB_SERVER_URL")) return "";
  if (setting("GITHUB_API_URL")) return secureUrl("GITHUB_API_URL").href.replace(/\/$/, "");
  const { origin, host } = secureUrl("GITHUB_SERVER_URL");
  return /^github\.com$|\.ghe\.com$/.test(host) ? `https://api.${host}` : `${origin}/api/v3`;
}
