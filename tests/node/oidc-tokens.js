// Tokens signed by jose: one for each algorithm, with the key that checks it.
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { input, output } from "./io.js";

async function signed(alg) {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  const token = await new SignJWT(input).setProtectedHeader({ alg, kid: alg }).sign(privateKey);
  return { token, key: { ...(await exportJWK(publicKey)), kid: alg } };
}

output(await Promise.all(["RS256", "ES256"].map(signed)));
