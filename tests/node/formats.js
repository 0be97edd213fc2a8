import { createDecipheriv } from "node:crypto";
import { jwtVerify } from "jose";
import { input, output } from "./io.js";

const { settings, row, states } = input;

function open(column) {
  const part = (name) => Buffer.from(row[`${column}_${name}`], "hex");
  const key = Buffer.from(settings.TOKEN_ENCRYPTION_KEY, "hex");
  const decipher = createDecipheriv("aes-256-gcm", key, part("iv")).setAuthTag(part("tag"));
  return Buffer.concat([decipher.update(part("encrypted")), decipher.final()]).toString();
}

async function read(state) {
  const secret = Buffer.from(settings.AUTH_SESSION_SECRET);
  const { payload } = await jwtVerify(state, secret, { algorithms: ["HS256"] });
  const { iat, exp, csrf, ...claims } = payload;
  return { ...claims, lifetime: exp - iat, csrfBytes: Buffer.from(csrf, "base64url").length };
}

output({
  tokens: ["github_token", "github_refresh_token"].map(open),
  states: await Promise.all(states.map(read)),
});
