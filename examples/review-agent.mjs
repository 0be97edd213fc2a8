// A Probot app whose review of a pull request takes minutes. docs/bots.md shows how to run it.

import { setTimeout as sleep } from "node:timers/promises";
import { signalOf } from "hubgate/probot";

const SECONDS_A_FILE = Number(process.env.SECONDS_A_FILE ?? 70);

/**
 * This only waits and counts. Call your model here, and pass the signal on.
 * @param {{ filename: string, changes: number }} file
 * @param {AbortSignal} signal
 */
async function review({ filename, changes }, signal) {
  await sleep(SECONDS_A_FILE * 1000, undefined, { signal });
  return `- \`${filename.replaceAll("`", "'")}\`: ${changes} changed lines read`;
}

/** @param {import("probot").Probot} app */
export default (app) => {
  app.on(["pull_request.opened", "pull_request.synchronize"], async (context) => {
    const { octokit, payload } = context;
    const { pulls } = octokit.rest;
    const [pull, commit] = [context.pullRequest(), payload.pull_request.head.sha];

    // An event can come twice, or after a newer push. Neither is worth minutes of work.
    const mark = `<!-- reviewed ${commit} -->`;
    /** @type {{ body: string, user: { type: string } | null }[]} */
    const reviews = await octokit.paginate(pulls.listReviews, pull);
    if (reviews.some(({ body, user }) => user?.type === "Bot" && body.includes(mark))) return;
    if ((await pulls.get(pull)).data.head.sha !== commit) return;

    /** @type {Parameters<typeof review>[0][]} */
    const files = await octokit.paginate(pulls.listFiles, pull);
    const notes = [];
    for (const file of files) notes.push(await review(file, signalOf(context)));
    const body = [`Reviewed ${commit.slice(0, 7)}:`, ...notes, mark].join("\n");
    await pulls.createReview({ ...pull, commit_id: commit, event: "COMMENT", body });
  });
};
