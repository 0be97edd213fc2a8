// What surrounds a proxy: Hubgate's TLS front door, a name server, and the app behind.

import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { WebSocketServer } from "ws";
import { input } from "../io.js";

const { proxy, folder, hubgatePort, gateway } = input;
const read = (name) => readFileSync(join(folder, name));

export const stage = { isDown: false, log: "", endStream() {}, onUpload() {} };

/** Like a platform's, it needs its own name in the handshake and in `Host`. */
function frontDoor(incoming, outgoing) {
  const { method, headers, socket, url: path } = incoming;
  if (socket.servername !== "localhost" || headers.host !== `localhost:${hubgatePort}`) {
    return outgoing.writeHead(421).end();
  }
  if (stage.isDown) return outgoing.writeHead(503).end();
  const onward = request(gateway, { method, path, headers }, (answer) => {
    answer.pipe(outgoing.writeHead(answer.statusCode, answer.rawHeaders));
  });
  incoming.pipe(onward.on("error", () => outgoing.destroy()));
}

let [address, door] = [];
/** Hubgate is `localhost`, which the name server and the proxy's hosts file put at this address. */
export async function moveHubgate(to) {
  door?.close().closeAllConnections();
  door = createTlsServer({ key: read("server.key"), cert: read("server.pem") }, frontDoor);
  address = to;
  writeFileSync(join(folder, "hosts"), `${to} localhost\n`);
  await once(door.listen(hubgatePort, to), "listening");
}

const names = createSocket("udp4").on("message", (query, from) => {
  const forOneSecond = [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 1, 0, 4, ...address.split(".")];
  const head = Buffer.from([query[0], query[1], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0]);
  const answer = Buffer.concat([head, query.subarray(12), Buffer.from(forOneSecond)]);
  names.send(answer, from.port, from.address);
});

async function appBehind(incoming, outgoing) {
  const { method, url, headers } = incoming;
  if (url === "/stream") {
    stage.endStream = () => outgoing.end("last");
    return outgoing.write("first");
  }
  if (url === "/own-401") return outgoing.writeHead(401, { "www-authenticate": "Own" }).end();
  incoming.once("data", () => stage.onUpload());
  const body = await buffer(incoming);
  const digest = createHash("sha256").update(body).digest("hex");
  outgoing.writeHead(200, { "set-cookie": ["a=1", "b=2"], "x-own": "answer" });
  outgoing.end(JSON.stringify({ method, url, headers, digest }));
}

/** Go reads only /etc/hosts, so its programs get one of their own where the system allows that. */
const mayMount = spawnSync("unshare", ["-rm", "true"]).status === 0;
export const canMove = proxy === "nginx" || mayMount;

export async function start() {
  const app = createServer(appBehind);
  new WebSocketServer({ server: app }).on("connection", (socket, { headers }) => {
    socket.on("message", (text) => socket.send(`${headers["x-auth-request-user"]}: ${text}`));
  });
  await once(app.listen(0, "127.0.0.1"), "listening");
  await once(names.bind(0, "127.0.0.1"), "listening");
  await moveHubgate("127.0.0.1");

  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  const [file, command, ofThisMachine = []] = {
    nginx: [
      "nginx.conf",
      "nginx -e stderr -c nginx.conf -p . -g 'daemon off; master_process off; pid pid;'",
      [
        ["1.1.1.1", `127.0.0.1:${names.address().port}`],
        ["/etc/ssl/certs/ca-certificates.crt", join(folder, "ca.pem")],
        [
          "\nhttp {",
          `\nhttp { access_log off; ${temporary.map((t) => `${t}_temp_path ${t};`).join("")}`,
        ],
      ],
    ],
    caddy: ["Caddyfile", "caddy run"],
    traefik: ["traefik.yaml", "traefik --configFile traefik.yaml"],
  }[proxy];
  let recipe = readFileSync(`../../examples/proxies/${file}`, "utf8");
  for (const [from, to] of [
    ["127.0.0.1:8000", `127.0.0.1:${input.port}`],
    ["https://hubgate.example.com", `https://localhost:${hubgatePort}`],
    ["http://127.0.0.1:8080", `http://127.0.0.1:${app.address().port}`],
    ...ofThisMachine,
  ]) {
    if (!recipe.includes(from)) throw new Error(`${file} lacks ${from}`);
    recipe = recipe.replaceAll(from, to);
  }
  writeFileSync(join(folder, file), recipe);

  const [program, ...rest] =
    mayMount && proxy !== "nginx"
      ? ["unshare", "-rm", "sh", "-c", `mount --bind hosts /etc/hosts && exec ${command}`]
      : ["sh", "-c", `exec ${command}`];
  const PATH = `${input.programs}:${process.env.PATH}:/usr/sbin`;
  const env = { PATH, HOME: folder, SSL_CERT_FILE: join(folder, "ca.pem") };
  const child = spawn(program, rest, { cwd: folder, env });
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      stage.log += text;
    });
  }
  process.on("exit", () => child.kill("SIGKILL"));
}
