// Drives the released client, and lists what it had that the served one lacks.

import * as released from "../released/1/hubgate.js";
import { input, output } from "./io.js";

const hubgate = new released.Hubgate(input);
const [installation] = await hubgate.installations({ refresh: true });
const answer = await hubgate.query("OrgRepositories", { login: "acme" });
const status = async (url) => (await fetch(url, { redirect: "manual" })).status;
const seen = {
  login: (await hubgate.session()).user.login,
  sessions: (await hubgate.sessions()).length,
  account: installation.account.login,
  repositories: (await hubgate.repositories(installation.id)).totalCount,
  queried: answer.data.organization.repositories.totalCount,
  refusal: await hubgate.query("Unlisted").catch((error) => error.code),
  redirects: await Promise.all([hubgate.signInUrl(), hubgate.installUrl()].map(status)),
  afterSignOut: await hubgate.signOut().then(() => hubgate.session()),
};

const source = await (await fetch(`${input.origin}/hubgate.js`)).text();
const served = await import(`data:text/javascript,${encodeURIComponent(source)}`);
const names = (client) => [
  ...Object.keys(client),
  ...Object.getOwnPropertyNames(client.Hubgate.prototype),
  ...Object.entries(client.OPERATIONS).flatMap(([name, all]) => [
    name,
    ...all.map((v) => name + v),
  ]),
];
output({
  released: seen,
  lacking: names(released).filter((name) => !names(served).includes(name)),
});
