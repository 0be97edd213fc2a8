#!/usr/bin/env node
// `hubgate-token`: prints a token for one repository.
import { parseArgs } from "node:util";
import { narrowing, report, setting, token } from "./job.js";
const USAGE = `Usage: hubgate-token --repository OWNER/NAME [--permission NAME=LEVEL]... [--fresh]

Prints a GitHub token. With --fresh, no other job has the same one, so it may be revoked.
It reads HUBGATE_URL, HUBGATE_SERVICE, and HUBGATE_SECRET or else the job's OIDC token.`;
try {
    const { values } = parseArgs({
        options: {
            repository: { type: "string" },
            permission: { type: "string", multiple: true },
            fresh: { type: "boolean", default: false },
            help: { type: "boolean", short: "h" },
        },
    });
    const { repository, permission, fresh, help } = values;
    if (help) {
        console.log(USAGE);
    }
    else if (repository) {
        const issued = await token({ repository, fresh, ...narrowing(permission) });
        // The runner reads both streams, and `$(…)` takes only the other.
        if (setting("GITHUB_ACTIONS") === "true")
            console.error(`::add-mask::${issued.token}`);
        console.log(issued.token);
    }
    else {
        throw new Error("Give --repository OWNER/NAME.");
    }
}
catch (error) {
    report(error);
}
