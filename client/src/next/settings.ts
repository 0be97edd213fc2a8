import { pasted } from "../pasted.js";

/** Where Hubgate is deployed. */
export function hubgateUrl(given = process.env.HUBGATE_URL) {
  const url = pasted(given);
  if (!/^https?:/i.test(url) || !URL.canParse(url)) {
    throw new Error("Set HUBGATE_URL to where Hubgate is deployed, with https:// in front.");
  }
  return new URL(url).origin;
}

/** This deployment's own origins if it is a preview, and otherwise none. No request can add one. */
export function previewOrigins() {
  const { HUBGATE_PREVIEW_URL, VERCEL_ENV, VERCEL_URL, VERCEL_BRANCH_URL } = process.env;
  if (pasted(HUBGATE_PREVIEW_URL)) return [new URL(pasted(HUBGATE_PREVIEW_URL)).origin];
  const hosts = VERCEL_ENV === "preview" ? [VERCEL_BRANCH_URL, VERCEL_URL] : [];
  return hosts.filter(Boolean).map((host) => `https://${host}`);
}

/** Where to send someone to sign in, and then come back to a path. */
export function signInPath(returnTo = "/") {
  const path = previewOrigins().length > 0 ? "/api/preview-sign-in" : "/api/auth/start";
  return `${path}?${new URLSearchParams({ returnTo })}`;
}
