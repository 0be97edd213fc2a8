export { hubgateRewrites } from "./config.js";
export { guard } from "./guard.js";
export { previewSignIn } from "./preview.js";
export { getHubgate, getSession, requireSession } from "./session.js";
export { signInPath } from "./settings.js";
