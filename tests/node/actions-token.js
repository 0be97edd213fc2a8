// Gets a job's OIDC token as an action does, and has jose check it against the issuer's keys.
import { getIDToken } from "@actions/core";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { input, output } from "./io.js";

const { job, issuer, audience } = input;
Object.assign(process.env, job);
// It prints commands for the runner.
const write = process.stdout.write;
process.stdout.write = () => true;
const token = await getIDToken(audience ?? undefined);
process.stdout.write = write;

const { jwks_uri } = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();
const { payload } = await jwtVerify(token, createRemoteJWKSet(new URL(jwks_uri)), { issuer });
output({ token, claims: payload });
