import { Webhooks } from "@octokit/webhooks";
import { env, pool, read, serve } from "./serve.js";

const webhooks = new Webhooks({ secret: env.GITHUB_WEBHOOK_SECRET });

// Keeping the text spares it serializing the payload again.
const texts = new Map();

webhooks.onAny(({ id, name, payload }) =>
  pool.query(
    `insert into hubgate.webhook_events (guid, event, action, installation_id, payload)
     values ($1, $2, $3, $4, $5) on conflict do nothing`,
    [id, name, payload.action, payload.installation?.id, texts.get(id)],
  ),
);

serve(async (request) => {
  const { "x-github-delivery": id, "x-github-event": name } = request.headers;
  const payload = (await read(request)).toString();
  texts.set(id, payload);
  await webhooks.verifyAndReceive({
    id,
    name,
    payload,
    signature: request.headers["x-hub-signature-256"],
  });
  texts.delete(id);
  return [200, '{"ok":true}'];
});
