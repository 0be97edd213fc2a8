// Comments on acme/api#1 with stock Octokit: as the app, and as a user who has just signed in.

import { App, Octokit } from "octokit";
import { input, output } from "./io.js";

const { settings, code } = input;
const app = new App({
  appId: settings.GITHUB_APP_ID,
  privateKey: settings.GITHUB_PRIVATE_KEY,
  oauth: { clientId: settings.GITHUB_CLIENT_ID, clientSecret: settings.GITHUB_CLIENT_SECRET },
  Octokit: Octokit.defaults({ baseUrl: `${settings.GITHUB_SERVER_URL}/api/v3` }),
});
const issue = { owner: "acme", repo: "api", issue_number: 1 };
const { data } = await app.octokit.rest.apps.getRepoInstallation({ owner: "acme", repo: "api" });
const bot = await app.getInstallationOctokit(data.id);
await bot.rest.issues.createComment({ ...issue, body: "From Octokit" });
const user = await app.oauth.getUserOctokit({ code });
await user.rest.issues.createComment({ ...issue, body: "From a user" });

const named = { type: "installation", installationId: data.id, repositoryNames: ["api"] };
const { token } = await app.octokit.auth(named);
const narrowed = new Octokit({ auth: token, baseUrl: settings.GITHUB_SERVER_URL });
const reached = await narrowed.paginate("GET /installation/repositories");
const { viewer } = await user.graphql("{ viewer { login } }");
output([viewer.login, ...reached.map(({ name }) => name)]);
