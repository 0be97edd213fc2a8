// Whether the package signs under each pasted value as the functions do.

import assert from "node:assert/strict";
import { HubgateService, verifyEvent } from "hubgate/server";

const { cases, origin, secret } = JSON.parse(process.argv[2]);
for (const [pasted, signature] of cases) {
  const headers = {
    "x-github-event": "a",
    "x-github-delivery": "b",
    "x-hub-signature-256": signature,
  };
  const verified = verifyEvent({ headers, body: "{}" }, pasted);
  if (signature) assert.ok(await verified, JSON.stringify(pasted));
  else await assert.rejects(verified, /EVENTS_SECRET/, JSON.stringify(pasted));
}
const service = new HubgateService({ origin: `"${origin}/"\n`, secret });
await assert.rejects(service.userToken("none"), { code: "unauthenticated" });
