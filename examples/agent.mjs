// Comments as a user who is away: `node agent.mjs USER_ID INSTALLATION_ID`. See docs/grants.md.

const { NEXT_PUBLIC_APP_URL, SERVICE_SECRET_AGENT, GITHUB_SERVER_URL } = process.env;
if (!SERVICE_SECRET_AGENT) throw new Error("Set SERVICE_SECRET_AGENT");
const [userId, installationId] = process.argv.slice(2).map(Number);
const api = GITHUB_SERVER_URL ? `${GITHUB_SERVER_URL}/api/v3` : "https://api.github.com";

/** @type {(url: string, token: string, body: object) => Promise<Response>} */
const post = (url, token, body) =>
  fetch(url, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify(body),
  });

const route = `${NEXT_PUBLIC_APP_URL}/api/service/user-token`;
const answer = await post(route, SERVICE_SECRET_AGENT, {
  service: "agent",
  userId,
  installationId,
});
const { token, user, error, message, url } = await answer.json();
if (!answer.ok) {
  console.error(error === "grant_required" ? `Ask the user to allow the agent at ${url}` : message);
  process.exit(1);
}

// The user may write to both. The token reaches only the one that they agreed to.
for (const repository of ["acme/api", "acme/payroll"]) {
  const comments = `${api}/repos/${repository}/issues/1/comments`;
  const { ok, status } = await post(comments, token, { body: "I have looked into this." });
  console.log(
    ok ? `Commented on ${repository} as ${user.login}.` : `Refused on ${repository}: ${status}.`,
  );
}
