// What the peers share: a pool, and the thinnest server that Node has.

import { createServer } from "node:http";
import pg from "pg";

export const { env } = process;

export const pool = new pg.Pool({
  connectionString: env.DATABASE_URL,
  ssl: env.DATABASE_CA_CERT && { ca: env.DATABASE_CA_CERT },
});

export function read(stream) {
  return new Promise((resolve, reject) => {
    const chunks = [];
    stream.on("data", (chunk) => chunks.push(chunk));
    stream.on("end", () => resolve(Buffer.concat(chunks)));
    stream.on("error", reject);
  });
}

/** `handle` returns a status, a body and perhaps headers. */
export function serve(handle) {
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const [status, body, headers = []] = await handle(request);
    response.statusCode = status;
    response.setHeader("content-type", "application/json");
    for (const [name, value] of headers) response.appendHeader(name, value);
    response.end(body);
  });
  server.listen(Number(env.VERCEL_DEV_PORT), "127.0.0.1");
}

/** For a library that takes a Fetch API request. */
export function serveFetch(handle) {
  serve(async (request) => {
    const { url, method, headers } = request;
    const body = method === "POST" ? await read(request) : undefined;
    const response = await handle(
      new Request(env.NEXT_PUBLIC_APP_URL + url, { method, headers, body }),
    );
    const isSignIn = method === "POST" || response.status === 302;
    const kept = isSignIn
      ? [...response.headers].filter(([name]) => /^(location|set-cookie)$/.test(name))
      : [];
    return [response.status, await response.text(), kept];
  });
}

// Both libraries have GitHub's addresses built in.
if (env.GITHUB_SERVER_URL) {
  const { fetch } = globalThis;
  globalThis.fetch = (url, options) =>
    fetch(
      String(url)
        .replace("https://github.com", env.GITHUB_SERVER_URL)
        .replace("https://api.github.com", env.GITHUB_API_URL),
      options,
    );
}
