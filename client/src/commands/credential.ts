#!/usr/bin/env node
// `git-credential-hubgate`: gives git a token for the repository that it asks about.

import { text } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { report, secureUrl } from "./job.js";
import { ask, token } from "./proven.js";
import { FLAGS, requestOf, type TokenRequest } from "./request.js";

const USAGE = `Usage: git config --global credential.helper ''
       git config --global --add credential.helper 'hubgate [--permission NAME=LEVEL]... [--user ID --installation ID]'
       git config --global credential.useHttpPath true

Gives git a token for each repository on GITHUB_SERVER_URL, by default https://github.com.
It reads HUBGATE_URL, HUBGATE_SERVICE, and HUBGATE_SECRET or else the job's OIDC token.`;

/** `undefined` for another host, which is left to other helpers. */
async function repositoryAsked() {
  const lines = (await text(process.stdin)).split("\n");
  const field = (name: string) =>
    lines.findLast((line) => line.startsWith(`${name}=`))?.slice(name.length + 1) ?? "";
  const { protocol, host, port } = secureUrl("GITHUB_SERVER_URL", "https://github.com");
  // As text, since a URL parser would find a host in more than git does.
  const hosts = port || protocol !== "https:" ? [host] : [host, `${host}:443`];
  if (`${field("protocol")}:` !== protocol || !hosts.includes(field("host").toLowerCase())) return;
  // A wiki takes the token of its repository.
  const name = /^\/*([^/]+\/[^/]+?)(\.wiki)?(\.git)?(\/|\/info\/lfs(\/.*)?)?$/.exec(
    field("path"),
  )?.[1];
  if (name) return name;
  throw new Error("git named no repository. Run: git config --global credential.useHttpPath true");
}

async function answer(action: "get" | "erase", wanted: TokenRequest) {
  if (action === "get") {
    const { token: password, expiresAt } = await token(wanted);
    console.log(`username=x-access-token\npassword=${password}`);
    if (expiresAt) console.log(`password_expiry_utc=${Math.floor(Date.parse(expiresAt) / 1000)}`);
  } else {
    // GitHub rejected it. Once a fresh one is asked for, Hubgate hands the old one to no one.
    await ask({ ...wanted, fresh: true });
  }
}

try {
  const { values, positionals } = parseArgs({ allowPositionals: true, options: FLAGS });
  const [action] = positionals;
  if (values.help || !action) {
    console.log(USAGE);
  } else if (action === "get" || action === "erase") {
    const repository = await repositoryAsked();
    if (repository) await answer(action, requestOf(values, [repository]));
  }
} catch (error) {
  report(error);
  // Or git would go on to ask for a password.
  console.log("quit=1");
}
