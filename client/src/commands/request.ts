// What a command is to ask for, from flags as people paste them from a workflow.

import type { InstallationTokenRequest, UserTokenRequest } from "../server.js";
import { setting } from "./job.js";

export type TokenRequest = InstallationTokenRequest | UserTokenRequest;

export const FLAGS = {
  permission: { type: "string", multiple: true },
  user: { type: "string" },
  installation: { type: "string" },
  help: { type: "boolean", short: "h" },
} as const;

type Flags = { permission?: string[]; user?: string; installation?: string };

/** A flag may be given several times, and each may have several items. */
export function items(values: string[] = []) {
  return values
    .flatMap((value) => value.split(/[,\n]/))
    .map((item) => item.trim())
    .filter(Boolean);
}

/** For these repositories, or for a user if one is named. */
export function requestOf(flags: Flags, repositories: string[]): TokenRequest {
  const [userId, installationId] = [id("user", flags.user), id("installation", flags.installation)];
  const narrowing = flags.permission ? { permissions: permissions(items(flags.permission)) } : {};
  if (userId && installationId) return { userId, installationId, ...narrowing };
  if (userId) throw new Error("--user needs --installation ID, or HUBGATE_INSTALLATION.");
  if (flags.installation) throw new Error("--installation needs --user ID, or HUBGATE_USER.");
  const [repository, another] = repositories;
  if (!repository) throw new Error("Give --repository OWNER/NAME.");
  return another ? { repositories, ...narrowing } : { repository, ...narrowing };
}

/** An empty flag is a variable that was never set, and must not mean the app's own rights. */
function id(flag: string, given?: string) {
  const name = `HUBGATE_${flag.toUpperCase()}`;
  const text = given ?? (setting(name) || undefined);
  if (text === undefined) return;
  if (/^[1-9]\d{0,14}$/.test(text.trim())) return Number(text);
  throw new Error(`${given === undefined ? name : `--${flag}`} takes an id, such as 101.`);
}

function permissions(pairs: string[]) {
  const levels: Record<string, "read" | "write" | "admin"> = {};
  for (const pair of pairs.length > 0 ? pairs : [""]) {
    const [, written, level] = /^([\w-]+)\s*[=:]\s*(read|write|admin)$/.exec(pair) ?? [];
    if (!written) throw new Error("--permission takes NAME=LEVEL, such as contents=read.");
    const name = written.replaceAll("-", "_");
    if ((levels[name] ?? level) !== level)
      throw new Error(`--permission gives ${name} two levels.`);
    levels[name] = level as "read";
  }
  return levels;
}
