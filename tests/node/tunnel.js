// A proxy that takes only CONNECT, and leads every tunnel through TLS to one local port.

import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { TLSSocket } from "node:tls";

const [port, target, folder] = process.argv.slice(2);
const [key, cert] = ["key", "pem"].map((ending) => readFileSync(`${folder}/server.${ending}`));

createServer()
  .on("connect", (_, socket) => {
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    const [outer, inner] = [
      new TLSSocket(socket, { isServer: true, key, cert }),
      connect(target, "127.0.0.1"),
    ];
    for (const end of [outer, inner]) end.on("error", () => socket.destroy());
    outer.pipe(inner).pipe(outer);
  })
  .listen(port, "127.0.0.1");
