export { Hubgate, HubgateError } from "./client.js";
export { OPERATIONS } from "./operations.js";
