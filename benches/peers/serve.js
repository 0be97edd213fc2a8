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

/** `handle` returns a status and a body. */
export function serve(handle) {
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const [status, body] = await handle(request);
    response.statusCode = status;
    response.setHeader("content-type", "application/json");
    response.end(body);
  });
  server.listen(Number(env.VERCEL_DEV_PORT), "127.0.0.1");
}

/** For a library that takes a Fetch API request. */
export function serveFetch(handle) {
  serve(async ({ url, headers }) => {
    const response = await handle(new Request(env.NEXT_PUBLIC_APP_URL + url, { headers }));
    return [response.status, await response.text()];
  });
}
