#!/usr/bin/env node
// `git-credential-hubgate`: gives git a token for the repository that it asks about.
import { text } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { narrowing, report, secureOrigin, service, token } from "./job.js";
const USAGE = `Usage: git config --global credential.helper ''
       git config --global --add credential.helper 'hubgate [--permission NAME=LEVEL]...'
       git config --global credential.useHttpPath true

Gives git a token for each repository on GITHUB_SERVER_URL, by default https://github.com.
It reads HUBGATE_URL, HUBGATE_SERVICE, and HUBGATE_SECRET or else the job's OIDC token.`;
/** `undefined` for another host, which is left to other helpers. */
async function repositoryAsked() {
    const lines = (await text(process.stdin)).split("\n");
    const field = (name) => lines.findLast((line) => line.startsWith(`${name}=`))?.slice(name.length + 1) ?? "";
    const { protocol, host, port } = new URL(secureOrigin("GITHUB_SERVER_URL", "https://github.com"));
    // As text, since a URL parser would find a host in more than git does.
    const hosts = port || protocol !== "https:" ? [host] : [host, `${host}:443`];
    if (`${field("protocol")}:` !== protocol || !hosts.includes(field("host").toLowerCase()))
        return;
    const name = /^([^/]+\/[^/]+?)(\.git)?(\/|\/info\/lfs(\/.*)?)?$/.exec(field("path"))?.[1];
    if (name)
        return name;
    throw new Error("git named no repository. Run: git config --global credential.useHttpPath true");
}
async function answer(action, permissions) {
    const repository = await repositoryAsked();
    if (!repository)
        return;
    const request = { repository, ...narrowing(permissions) };
    if (action === "get") {
        const issued = await token(request);
        const expiry = Math.floor(Date.parse(issued.expiresAt) / 1000);
        console.log(`username=x-access-token\npassword=${issued.token}\npassword_expiry_utc=${expiry}`);
    }
    else {
        // GitHub rejected it. Once a fresh one is asked for, Hubgate hands the old one to no one.
        await service().installationToken({ ...request, fresh: true });
    }
}
try {
    const { values, positionals } = parseArgs({
        allowPositionals: true,
        options: {
            permission: { type: "string", multiple: true },
            help: { type: "boolean", short: "h" },
        },
    });
    const [action] = positionals;
    if (values.help || !action)
        console.log(USAGE);
    else if (action === "get" || action === "erase")
        await answer(action, values.permission);
}
catch (error) {
    report(error);
    // Or git would go on to ask for a password.
    console.log("quit=1");
}
