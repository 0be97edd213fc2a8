import { Auth, skipCSRFCheck } from "@auth/core";
import GitHub from "@auth/core/providers/github";
import PostgresAdapter from "@auth/pg-adapter";
import { env, pool, serveFetch } from "./serve.js";

const config = {
  adapter: PostgresAdapter(pool),
  providers: [
    GitHub({
      clientId: env.GITHUB_CLIENT_ID,
      clientSecret: env.GITHUB_CLIENT_SECRET,
      client: { token_endpoint_auth_method: "client_secret_post" },
    }),
  ],
  session: { strategy: "database" },
  secret: env.AUTH_SESSION_SECRET,
  basePath: "/api/auth",
  trustHost: true,
  // Spares it making a CSRF token for each of these GETs.
  skipCSRFCheck,
};

serveFetch((request) => Auth(request, config));
