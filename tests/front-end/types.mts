// Only the type checker reads this: the package must accept the first calls and refuse the rest.

import { type Access, Hubgate } from "hubgate";
import { createHubgateAuth } from "hubgate/octokit";
import { eventRoute, HubgateService, reportOutcome, workOn } from "hubgate/server";

const hubgate = new Hubgate();
const service = new HubgateService({ origin: "", secret: "" });
const { data } = await hubgate.query("OrgRepositories", { login: "acme" });

data?.organization?.repositories.nodes?.[0]?.defaultBranchRef?.name satisfies string | undefined;
(await hubgate.query("ViewerProfile")).data?.viewer.login satisfies string | undefined;
(await hubgate.session())?.user.email satisfies string | null | undefined;
(await hubgate.access(1)) satisfies Access;
(await service.userToken("")).user.id satisfies number;
for await (const page of hubgate.pages("OrgTeamsData", { login: "acme" })) {
  page.data?.organization?.teams.nodes?.[0]?.repositories.totalCount satisfies number | undefined;
}

new HubgateService({ origin: "", service: "ci", oidcToken: async () => "" });
service.installationToken({ repository: "acme/api", permissions: { contents: "read" } });
(await service.userToken({ userId: 1, installationId: 1 })).token satisfies string;
(await hubgate.grants())[0]?.offer?.abilities satisfies string[] | undefined;
(await createHubgateAuth({ origin: "", secret: "", installationId: 1 })()).token satisfies string;
(await workOn("", { origin: "" }, async (signal) => signal.aborted)) satisfies boolean;
eventRoute<{ action: string }>(({ payload }) => payload.action, { origin: "", eventsSecret: "" });

// @ts-expect-error: no such outcome
reportOutcome({ origin: "" }, { ticket: "", outcome: "finished" });
// @ts-expect-error: it needs an installation or a repository
createHubgateAuth({ origin: "", service: "bot", secret: "" });
// @ts-expect-error: it needs an installation
service.userToken({ userId: 1 });
// @ts-expect-error: an OIDC token stands only for a named service
new HubgateService({ origin: "", oidcToken: "" });
// @ts-expect-error: one or the other
service.installationToken({ repository: "acme/api", installationId: 1 });
// @ts-expect-error: misspelt
data?.organization?.repositories.totalcount;
// @ts-expect-error: in GitHub's schema, but not in the operation
data?.organization?.email;
// @ts-expect-error: there may be no data
data.organization;
// @ts-expect-error: there may be no organization
data?.organization.repositories;
// @ts-expect-error: misspelt
hubgate.query("OrgRepositories", { login: "acme", frist: 1 });
// @ts-expect-error: it has no pages
hubgate.pages("OrganizationSummary", { login: "acme" });
// @ts-expect-error: misspelt
(await hubgate.session())?.user.avatar_url;
// @ts-expect-error: no such level
service.installationToken({ installationId: 1, permissions: { issues: "all" } });
