// A Probot app that makes the calls which common bots make: a config file, commits, files, labels,
// reviewers, statuses, check runs and a merge.

export default (app) => {
  app.on("check_suite.requested", async (context) => {
    const { head_sha } = context.payload.check_suite;
    await context.octokit.rest.checks.create(
      context.repo({ name: "Seen", head_sha, conclusion: "success" }),
    );
  });

  app.on(["pull_request.opened", "pull_request.synchronize"], async (context) => {
    const { paginate, rest } = context.octokit;
    const config = await context.config("reviewer.yml");
    const absent = await context.config("absent.yml", { word: "Signed-off-by" });
    const { data: pull } = await rest.pulls.get(context.pullRequest());
    const commits = await paginate(rest.pulls.listCommits, context.pullRequest({ per_page: 1 }));
    const files = await paginate(rest.pulls.listFiles, context.pullRequest());

    const conclusion = commits.at(-1).commit.message.includes(absent.word)
      ? "success"
      : "action_required";
    const output = { title: "Signed", summary: `of ${commits.length}` };
    await rest.checks.create(
      context.repo({ name: "Signed", head_sha: pull.head.sha, conclusion, output }),
    );
    await rest.issues.addLabels(
      context.issue({ labels: files.map((file) => config.labels[file.filename]) }),
    );
    const { data: main } = await rest.repos.getBranch(context.repo({ branch: "main" }));
    const state = main.commit.sha === pull.base.sha ? "success" : "pending";
    await rest.repos.createCommitStatus(
      context.repo({ sha: pull.head.sha, context: "Current", state }),
    );

    const author = pull.user.login;
    const { data: earlier } = await rest.repos.listCommits(context.repo({ author }));
    const { data: own } = await rest.issues.listForRepo(
      context.repo({ creator: author, state: "all" }),
    );
    if (context.payload.action === "opened" && earlier.length === 0 && own.length === 1) {
      await rest.issues.update(context.issue({ body: "A first one" }));
      await rest.issues.createComment(context.issue({ body: `Welcome, ${author}` }));
    }
  });

  app.on("pull_request.labeled", async (context) => {
    await context.octokit.rest.pulls.requestReviewers(
      context.pullRequest({ reviewers: ["sample-member"] }),
    );
  });

  app.on("issue_comment.created", async (context) => {
    if (context.isBot || context.payload.comment.body !== "/merge") return;
    await context.octokit.rest.pulls.createReview(context.pullRequest({ event: "APPROVE" }));
    await context.octokit.rest.pulls.merge(context.pullRequest());
  });

  app.on("pull_request.closed", async (context) => {
    const body = `Merged: ${context.payload.pull_request.merged}`;
    await context.octokit.rest.issues.createComment(context.issue({ body }));
  });
};
