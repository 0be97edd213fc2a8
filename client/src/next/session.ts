import { headers } from "next/headers.js";
import { cache } from "react";
import { Hubgate } from "../client.js";
import type { Session } from "../types.js";
import { cookieValues, SESSION_COOKIE } from "./cookies.js";
import { hubgateUrl, signInPath, withoutBasePath } from "./settings.js";

/** Only Hubgate's own cookie is passed on to it. */
async function sessionCookies(request?: Request) {
  const header = (request?.headers ?? (await headers())).get("cookie");
  return cookieValues(header, SESSION_COOKIE).map((value) => `${SESSION_COOKIE}=${value}`);
}

function actingWith(cookie: string) {
  return new Hubgate({
    origin: hubgateUrl(),
    fetch(url, init) {
      const headers = new Headers(init.headers);
      headers.set("cookie", cookie);
      // Hubgate reads a session within 5 s, and answers anything within 28 s.
      const signal = AbortSignal.timeout(url.includes("/api/auth/session") ? 7000 : 30_000);
      return fetch(url, { ...init, headers, signal, cache: "no-store", redirect: "manual" });
    },
  });
}

/** A client that acts as the visitor. In a proxy, pass the request. */
export async function getHubgate(request?: Request) {
  return actingWith((await sessionCookies(request)).join("; "));
}

/** One call for a whole render. */
const sessionOf = cache(async (cookie: string) => (cookie ? actingWith(cookie).session() : null));

/** The visitor's session, or null. An outage throws. In a proxy, pass the request. */
export async function getSession(request?: Request): Promise<Session | null> {
  return sessionOf((await sessionCookies(request)).join("; "));
}

/** The same, but it asks Hubgate even without a cookie: a sign-in that is down would be a bare 500. */
export async function sessionOrWayIn(request?: Request) {
  return (await getSession(request)) ?? (await actingWith("").session());
}

/**
 * In a page, layout, route handler or server action: the session, or off to sign in and back to
 * `returnTo`. A script that called a route handler gets 401 from the sign-in.
 */
export async function requireSession(returnTo: string): Promise<Session> {
  const session = await sessionOrWayIn();
  if (session) return session;
  // Turbopack has its build for route handlers only under this name, which Node cannot resolve.
  const { redirect } = await import("next/navigation");
  try {
    return redirect(withoutBasePath(signInPath(returnTo)));
  } catch (signal) {
    // With Next.js's 307, a browser would send a form's POST on to the sign-in.
    const { digest } = signal as { digest: string };
    throw Object.assign(signal as Error, { digest: digest.replace(/;307;$/, ";303;") });
  }
}
