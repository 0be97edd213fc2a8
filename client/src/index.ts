export { Hubgate, HubgateError } from "./client.js";
export { OPERATIONS } from "./operations.js";
export type * from "./types.js";
