export { Hubgate, HubgateError } from "./client.js";
export { OPERATIONS } from "./operations.js";
export type * from "./types.js";

/** A project's own operations. The file that `hubgate types` writes adds them here. */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be added to
export interface ProjectOperations {}
