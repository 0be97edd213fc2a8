// Reads the session, decrypts the token and forwards. It has no rate limit, row-level security,
// refresh or log, and does not look at GitHub's answer.

import { createDecipheriv, createHash, createSecretKey } from "node:crypto";
import { Agent, request as send } from "node:http";
import { env, pool, read, serve } from "./serve.js";

const key = createSecretKey(env.TOKEN_ENCRYPTION_KEY, "hex");
const operations = new Map([["OrgRepositories", env.QUERY]]);
const { hostname, port, pathname: path } = new URL(env.GITHUB_GRAPHQL_URL);
const agent = new Agent({ keepAlive: true });

serve(async (request) => {
  const { operationName, variables } = JSON.parse(await read(request));
  const id = /gh_session=(\w+)/.exec(request.headers.cookie)[1];
  const { rows } = await pool.query(
    `select github_token_encrypted as encrypted, github_token_iv as iv, github_token_tag as tag
     from hubgate.auth_sessions where id = $1 and expires_at > now()`,
    [createHash("sha256").update(id).digest("hex")],
  );
  if (!rows.length) return [401, "{}"];

  const [{ encrypted, iv, tag }] = rows;
  const decipher = createDecipheriv("aes-256-gcm", key, Buffer.from(iv, "hex"));
  decipher.setAuthTag(Buffer.from(tag, "hex"));
  const token = decipher.update(encrypted, "hex", "utf8") + decipher.final("utf8");

  const headers = {
    authorization: `Bearer ${token}`,
    "content-type": "application/json",
    "user-agent": "peer",
  };
  const answer = await new Promise((resolve, reject) => {
    send({ hostname, port, path, agent, headers, method: "POST" }, resolve)
      .on("error", reject)
      .end(JSON.stringify({ query: operations.get(operationName), variables }));
  });
  return [answer.statusCode, await read(answer)];
});
