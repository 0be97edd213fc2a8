// An OIDC issuer that we did not write, behind a door at which a test signs tokens and breaks it.
import { createPublicKey } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { OAuth2Issuer, OAuth2Service } from "oauth2-mock-server";

const port = Number(process.argv[2]);
const issuer = new OAuth2Issuer();
issuer.url = `http://127.0.0.1:${port}`;
const service = new OAuth2Service(issuer);
const state = { fault: null, fetched: [] };

const usual = (claims) => ({
  iss: issuer.url,
  exp: Math.floor(Date.now() / 1000) + 300,
  ...claims,
});

const actions = {
  async sign({ alg = "RS256", kid = alg, header, claims }) {
    if (!issuer.keys.get(kid)) await issuer.keys.generate(alg, { kid });
    const scopesOrTransform = (own, payload) => {
      Object.assign(own, header);
      Object.assign(payload, claims);
      for (const part of [own, payload]) {
        for (const name in part) if (part[name] === null) delete part[name];
      }
    };
    return issuer.buildToken({ kid, scopesOrTransform });
  },
  async forge({ claims }) {
    const [jwk] = issuer.keys.toJSON();
    const pem = createPublicKey({ key: jwk, format: "jwk" }).export({
      type: "spki",
      format: "pem",
    });
    const { publicKey, privateKey } = await generateKeyPair("RS256");
    const own = { ...(await exportJWK(publicKey)), kid: jwk.kid };
    const sign = (header, key = privateKey) =>
      new SignJWT(usual(claims))
        .setProtectedHeader({ alg: "RS256", kid: jwk.kid, ...header })
        .sign(key);
    return {
      none: new UnsecuredJWT(usual(claims)).encode(),
      "HS256 under the public key": await sign({ alg: "HS256" }, Buffer.from(pem)),
      "its own key": await sign({ jwk: own }),
      "its own URL": await sign({ jku: `${issuer.url}/named`, x5u: `${issuer.url}/named` }),
    };
  },
  set: (changes) => Object.assign(state, changes),
};

const faults = {
  down: (response) => response.writeHead(503).end(),
  cut: (response) => response.destroy(),
  slow: (response) => response.writeHead(200).write("{"),
  html: (response) => response.end("<h1>Sign in</h1>"),
  moved: (response) => response.writeHead(302, { location: "/named" }).end(),
  endless(response) {
    const more = () => response.write(" ".repeat(65536), (error) => error || more());
    more();
  },
  renamed: (response) =>
    response.end(JSON.stringify({ issuer: "https://other.test", jwks_uri: `${issuer.url}/jwks` })),
  plain: (response) =>
    response.end(JSON.stringify({ issuer: issuer.url, jwks_uri: "ftp://keys.invalid/" })),
};

createServer(async (request, response) => {
  const action = actions[request.url.slice(1)];
  if (action) return response.end(JSON.stringify(await action(await json(request))));
  state.fetched.push(request.url);
  state.fault ? faults[state.fault](response) : service.requestHandler(request, response);
}).listen(port, "127.0.0.1");
