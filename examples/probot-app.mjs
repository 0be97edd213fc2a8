// An ordinary Probot app, which knows nothing of Hubgate. docs/bots.md shows how to run it.

/** @param {import("probot").Probot} app */
export default (app) => {
  app.on("issues.opened", async (context) => {
    const comment = context.issue({ body: "Probot has seen this." });
    await context.octokit.rest.issues.createComment(comment);
  });
};
