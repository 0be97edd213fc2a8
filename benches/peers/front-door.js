// Puts TLS in front of the stand-in: `node front-door.mjs FOLDER PORT`.

import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { createServer } from "node:tls";

const [folder, port] = process.argv.slice(2);
const [key, cert] = ["key", "pem"].map((kind) => readFileSync(`${folder}/server.${kind}`));

createServer({ key, cert, noDelay: true }, (client) => {
  const server = connect({ host: "127.0.0.1", port, noDelay: true });
  client.on("error", () => server.destroy()).pipe(server);
  server.on("error", () => client.destroy()).pipe(client);
}).listen(Number(process.env.VERCEL_DEV_PORT), "127.0.0.1");
