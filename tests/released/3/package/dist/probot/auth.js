// What Probot asks of its auth strategy: an Octokit for an event, and one for an installation.
import { ProbotOctokit } from "probot";
import { createHubgateAuth } from "../octokit.js";
/** Probot's Octokit, with its tokens from Hubgate. The secret is in none of its options. */
export function octokitOver(service) {
    const authOf = (wanted) => createHubgateAuth({ ...service, ...wanted });
    // So that a missing setting fails at the start.
    authOf({});
    function authStrategy({ installationId, octokit, octokitOptions }) {
        const where = installationId ? { installationId } : {};
        const own = authOf(where);
        async function auth({ type, event, factory, ...wanted } = {}) {
            if (type === "event-octokit") {
                const installationId = event?.payload.installation?.id;
                const throttle = { ...octokitOptions.throttle, id: String(installationId) };
                const Octokit = octokit.constructor;
                return new Octokit({ ...octokitOptions, throttle, auth: { installationId } });
            }
            if (factory)
                return factory({ ...wanted, octokit, octokitOptions });
            return (Object.keys(wanted).length > 0 ? authOf({ ...where, ...wanted }) : own)({ type });
        }
        return Object.assign(auth, { hook: own.hook });
    }
    return ProbotOctokit.defaults({ authStrategy });
}
