import { NextResponse } from "next/server.js";
import { HUBGATES, SHARED } from "./routes.js";
import { getSession, sessionOrWayIn } from "./session.js";
import {
  hubgateUrl,
  PREVIEW_PATH,
  previewOrigins,
  signInPath,
  withoutBasePath,
} from "./settings.js";
import { isBackground, unauthenticated } from "./visit.js";

/**
 * In a proxy: nothing for a visitor who is signed in, or for a path of Hubgate's. Otherwise a page
 * load is sent to sign in and back, and a background request gets 401.
 */
export async function guard(request: Request): Promise<Response | undefined> {
  const { pathname, search } = new URL(request.url);
  const path = withoutBasePath(pathname).replace(/\/$/, "");
  if (HUBGATES.includes(path) || (path === PREVIEW_PATH && previewOrigins().length > 0)) return;
  if (SHARED.includes(path)) {
    // A failed sign-in must be explained, also in an outage. The app's own page there stays guarded.
    const session = await getSession(request).catch(() => null);
    return session ? undefined : NextResponse.rewrite(hubgateUrl() + path + search);
  }
  if (await sessionOrWayIn(request)) return;

  const signIn = signInPath(pathname + search);
  if (!isBackground(request.headers)) return Response.redirect(new URL(signIn, request.url), 303);
  // Next.js's router loads the page when it is refused. After a server action it needs telling.
  return unauthenticated(request.headers.has("next-action") ? { "x-action-redirect": signIn } : {});
}
