import { betterAuth } from "better-auth";
import { env, pool, serveFetch } from "./serve.js";

const auth = betterAuth({
  database: pool,
  baseURL: env.NEXT_PUBLIC_APP_URL,
  secret: env.AUTH_SESSION_SECRET,
  socialProviders: {
    github: { clientId: env.GITHUB_CLIENT_ID, clientSecret: env.GITHUB_CLIENT_SECRET },
  },
  session: { cookieCache: { enabled: false }, disableSessionRefresh: true },
  advanced: { database: { joins: true } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
});

serveFetch(auth.handler);
