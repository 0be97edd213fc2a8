// Vercel's GitHub emulator, as the app that the environment describes.

import { createEmulator } from "emulate";

const { env } = process;

await createEmulator({
  service: "github",
  hostname: "127.0.0.1",
  port: Number(new URL(env.GITHUB_SERVER_URL).port),
  baseUrl: env.GITHUB_SERVER_URL,
  seed: {
    github: {
      users: [{ login: "sample-user" }],
      oauth_apps: [
        {
          name: "Hubgate",
          client_id: env.GITHUB_CLIENT_ID,
          client_secret: env.GITHUB_CLIENT_SECRET,
          redirect_uris: [`${env.NEXT_PUBLIC_APP_URL}/api/auth`],
        },
      ],
      apps: [
        {
          name: "Hubgate",
          app_id: Number(env.GITHUB_APP_ID),
          slug: env.GITHUB_APP_NAME,
          private_key: env.GITHUB_PRIVATE_KEY,
        },
      ],
    },
  },
});
