// The test's own servers, as processes.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { delimiter, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Child } from "./child.js";

export type LaunchOptions = {
  /** It gets this as `PORT`. A free one by default. */
  port?: number;
  cwd?: string;
  /** Further variables. */
  env?: Record<string, string>;
};

/** When the input ends, so does the whole group: first politely, for two seconds at most. */
const SUPERVISOR = `exec 3<&0
(trap '' TERM; read -r _ <&3; kill -TERM 0; sleep 2; kill -KILL 0) >/dev/null 2>&1 &
exec sh -c "$0" </dev/null 3<&-`;

/** A port on 127.0.0.1 that nothing uses now. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export class Programs {
  #running: { child: Child; pid?: number }[] = [];

  async launch(command: string, { port, cwd = ".", env }: LaunchOptions) {
    if (port && (await isListening(port))) throw new Error(`Port ${port} is taken.`);
    port ??= await freePort();
    const PATH = [resolve(cwd, "node_modules/.bin"), process.env.PATH].join(delimiter);
    // With this variable, a Node program would take itself for a test file.
    const { NODE_TEST_CONTEXT, ...inherited } = process.env;
    const spawned = spawn("sh", ["-c", SUPERVISOR, command], {
      cwd,
      env: { ...inherited, PATH, ...env, PORT: String(port) },
      detached: true,
      stdio: ["pipe", 2, 2],
    });
    const child = new Child(spawned);
    this.#running.push({ child, pid: spawned.pid });
    while (!(await isListening(port))) {
      if (!child.isRunning) {
        const cause = await child.ended;
        throw new Error(`\`${command}\` ended before it listened on $PORT.`, { cause });
      }
      await sleep(25);
    }
    child.letGo();
    return `http://127.0.0.1:${port}`;
  }

  async stop() {
    const running = this.#running.splice(0).filter(({ child }) => child.isRunning);
    await Promise.all(running.map(({ child }) => child.stop()));
    for (const { pid } of running) {
      try {
        if (pid) process.kill(-pid, "SIGKILL");
      } catch {}
    }
  }
}

function isListening(port: number) {
  const socket = connect(port, "127.0.0.1");
  return new Promise<boolean>((resolve) => {
    socket.once("connect", () => resolve(true)).once("error", () => resolve(false));
  }).finally(() => socket.destroy());
}
