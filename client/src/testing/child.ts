// A process that ends when its input does, which also happens if the test is killed.

import type { ChildProcess } from "node:child_process";
import type { Socket } from "node:net";

export class Child {
  /** Never rejects. */
  readonly ended: Promise<Error | undefined>;
  isRunning = true;
  readonly #process: ChildProcess;

  constructor(process: ChildProcess) {
    this.#process = process;
    process.stdin?.on("error", () => {});
    this.ended = new Promise<Error | undefined>((resolve) => {
      process.once("error", resolve).once("close", () => resolve(undefined));
    }).finally(() => {
      this.isRunning = false;
    });
  }

  /** From now on, a test that forgets to stop it still ends. */
  letGo() {
    for (const handle of this.#handles()) handle?.unref();
  }

  async stop() {
    for (const handle of this.#handles()) handle?.ref();
    this.#process.stdin?.end();
    await this.ended;
  }

  #handles() {
    return [this.#process, ...(this.#process.stdio as unknown as (Socket | null)[])];
  }
}
