// What both commands share: who this job is, by its environment, and telling it of a failure.

import { HubgateError } from "../client.js";
import { pasted } from "../pasted.js";
import { HubgateService } from "../server.js";
import { patiently as fetch } from "./network.js";

export const setting = (name: string) => pasted(process.env[name]);

/** The URL in a setting, if secrets may go there. */
export function secureUrl(name: string, usual = "") {
  const text = setting(name) || usual;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? "");
  if (url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback)) return url;
  throw new Error(
    `${name} must be a URL that starts with https://, or with http:// for localhost.`,
  );
}

export function service() {
  const { origin } = secureUrl("HUBGATE_URL");
  const [service, secret] = [setting("HUBGATE_SERVICE"), setting("HUBGATE_SECRET")];
  if (secret) return new HubgateService({ origin, service: service || undefined, secret, fetch });
  if (!service) throw new Error("Set HUBGATE_SERVICE to the name of a service.");
  const oidcToken =
    fromActions(setting("HUBGATE_AUDIENCE") || origin) ?? setting("VERCEL_OIDC_TOKEN");
  if (oidcToken) return new HubgateService({ origin, service, oidcToken, fetch });
  throw new Error(
    "Set HUBGATE_SECRET, or run where there is an OIDC token. In GitHub Actions, the job needs `permissions: id-token: write`.",
  );
}

/** A way to get this job's OIDC token, if it runs in GitHub Actions and may have one. */
function fromActions(audience: string) {
  const url = setting("ACTIONS_ID_TOKEN_REQUEST_URL");
  const headers = { authorization: `Bearer ${setting("ACTIONS_ID_TOKEN_REQUEST_TOKEN")}` };
  if (!url) return;
  return async (): Promise<string> => {
    const response = await fetch(new URL(`${url}&audience=${encodeURIComponent(audience)}`), {
      headers,
    });
    const answer = await response.json().catch(() => undefined);
    if (response.ok && typeof answer?.value === "string") return answer.value;
    throw new Error(`GitHub Actions gave no OIDC token: it answered ${response.status}.`);
  };
}

/** On one line, so that a message can pose neither as a command to Actions nor to a terminal. */
export function report(error: unknown) {
  const { message, cause, url } = error as HubgateError;
  const code = error instanceof HubgateError ? `${error.code}:` : "";
  const words = [code, message, url, cause instanceof Error && `(${cause.message})`];
  const line = words.filter(Boolean).join(" ");
  console.error(`hubgate: ${line.replace(/[\p{Cc}\p{Cf}]/gu, " ").replaceAll("##[", "## [")}`);
  process.exitCode = 1;
}
