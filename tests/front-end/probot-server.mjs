// A Probot app whose handlers wait until its own route, /release, is called.

import { probotServer } from "hubgate/probot";

const { port, ...options } = JSON.parse(process.argv[2]);
let release;
const released = new Promise((resolve) => {
  release = resolve;
});
const seen = new Set();

const server = await probotServer((app, { addHandler }) => {
  addHandler((request, response) => {
    if (request.url === "/release") response.end(release());
  });
  app.onAny(({ id }) => console.log(`began ${id}.`));
  app.on("issues.greeted", async (context) => {
    const { issues } = context.octokit.rest;
    const { data } = await issues.listComments(context.issue());
    if (data.length === 0) await issues.createComment(context.issue({ body: "Hello" }));
  });
  app.on("waits", () => released);
  app.on("fails_once", async ({ id }) => {
    if (seen.has(id)) return;
    seen.add(id);
    await released;
    throw new Error("Not this time");
  });
  app.on("as_the_app", async () => (await app.auth()).rest.apps.listInstallations());
  app.on("as_no_one", ({ octokit }) => octokit.request("GET /installation/repositories"));
  app.on("as_another", async () => {
    const octokit = await app.auth(1008);
    const narrow = await octokit.auth({ type: "installation", repositoryIds: [1002] });
    const headers = { authorization: `token ${narrow.token}` };
    const one = await fetch(`${options.baseUrl}/installation/repositories`, { headers });
    const all = await octokit.request("GET /installation/repositories");
    console.log(`reached ${(await one.json()).total_count} of ${all.data.total_count}`);
  });
}, options);
server.on("request", () => console.log("A request came."));
server.listen(port, "127.0.0.1");
