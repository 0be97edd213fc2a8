// A Probot app that closes issues in which nothing has happened. docs/schedules.md shows how to run it.

const DAYS = Number(process.env.STALE_DAYS ?? 60);

/** @param {import("hubgate/probot").Bot} app */
export default (app) => {
  app.on("schedule.stale", async (context) => {
    if (context.payload.repository?.archived) return;
    const { issues } = context.octokit.rest;
    const open = await context.octokit.paginate(
      issues.listForRepo,
      context.repo({ per_page: 100 }),
    );
    const limit = Date.now() - DAYS * 86_400_000;
    for (const { number, pull_request, updated_at } of open) {
      if (pull_request || Date.parse(updated_at) > limit) continue;
      // A comment makes an issue fresh, so it comes second: a repeat then finds what is left.
      const issue = context.repo({ issue_number: number });
      await issues.update({ ...issue, state: "closed", state_reason: "not_planned" });
      await issues.createComment({ ...issue, body: `Closed after ${DAYS} quiet days.` });
    }
  });
};
