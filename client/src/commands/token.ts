#!/usr/bin/env node
// `hubgate-token`: prints a token for some repositories, or for a user.

import { parseArgs } from "node:util";
import { report, setting } from "./job.js";
import { token } from "./proven.js";
import { FLAGS, items, requestOf } from "./request.js";

const USAGE = `Usage: hubgate-token --repository OWNER/NAME... [--permission NAME=LEVEL]... [--fresh]
       hubgate-token --user ID --installation ID [--permission NAME=LEVEL]... [--fresh]

Prints a GitHub token. With --fresh, no other job has the same one, so it may be revoked.
It reads HUBGATE_URL, HUBGATE_SERVICE, and HUBGATE_SECRET or else the job's OIDC token.`;

/** Also from its URL. */
function nameOf(repository: string) {
  const name = /^(?:https?:\/\/[^/]+\/)?([\w.-]+\/[\w.-]+?)(\.git)?\/?$/.exec(repository)?.[1];
  if (name) return name;
  throw new Error("--repository takes OWNER/NAME, such as acme/api.");
}

try {
  const { values } = parseArgs({
    options: {
      ...FLAGS,
      repository: { type: "string", multiple: true },
      fresh: { type: "boolean", default: false },
    },
  });
  if (values.help) {
    console.log(USAGE);
  } else {
    const wanted = requestOf(values, items(values.repository).map(nameOf));
    if ("userId" in wanted && values.repository) {
      throw new Error(
        "--repository cannot narrow a user's token. List repositories in the service's file.",
      );
    }
    const issued = await token({ ...wanted, fresh: values.fresh });
    // The runner reads both streams, and `$(…)` takes only the other.
    if (setting("GITHUB_ACTIONS") === "true") console.error(`::add-mask::${issued.token}`);
    console.log(issued.token);
  }
} catch (error) {
  report(error);
}
