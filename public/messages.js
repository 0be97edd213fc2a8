// Each error code in words, for the person looking at the account page.

const MESSAGES = new Map(
  Object.entries({
    access_denied: "You cancelled on GitHub, so nothing has changed.",
    invalid_state:
      "That link was already used, or was opened in another browser. Allow cookies for this site, and start again.",
    expired_state: "That took longer than 10 minutes. Please start again.",
    bad_code: "GitHub did not accept that sign-in. Please start again.",
    not_allowed:
      "This site is open only to certain people, and your GitHub account is not among them. If you were invited to its organization or team, accept that on GitHub first. If you have another account, switch to it on GitHub. Otherwise ask whoever runs this site.",
    bad_handoff:
      "The app or preview that sent you here may not sign you in, or its link has expired. Start again there; if this repeats, tell whoever runs it.",
    unverified_email: "Verify your primary e-mail address on GitHub, then sign in again.",
    unauthenticated: "Your session has ended. Please sign in.",
    reauthenticate: "GitHub has withdrawn this session's access. Please sign in again.",
    other_user:
      "Someone else has signed in here since you opened the page, so nothing was changed.",
    session_corrupt: "This session can no longer be read. Sign out, and then in again.",
    session_mismatch: "Your session changed during the install. Please start it again.",
    not_accessible: "That installation is suspended, gone, or not one that you can access.",
    sso_required:
      "That organization uses single sign-on. Open its page on GitHub and complete the single sign-on there, then sign out here and in again.",
    ip_not_allowed:
      "That organization's IP allow list shuts this site out. Ask an owner to allow this site's address, which whoever runs it can tell them.",
    github_unavailable: "GitHub is not answering properly. Try again in a moment.",
    github_timeout: "GitHub took too long to answer. Try again in a moment.",
    github_rate_limited: "GitHub is limiting your requests. Wait a little, then try again.",
    rate_limited: "You have made too many requests. Wait a minute, then try again.",
    database_unavailable: "Our database is not answering. Nothing is lost; try again in a moment.",
    schema_outdated: "This site's database needs an update. Please tell whoever runs it.",
    misconfigured: "This site's GitHub App is set up wrongly. Please tell whoever runs it.",
    origin_not_allowed: "This page is not at the site's own address. Open it there, and try again.",
    https_required: "This site only works over HTTPS.",
    operation_not_allowed: "That operation is not on the list of allowed ones.",
    forbidden: "Your account may not do that.",
    bad_request: "That request was incomplete or malformed. Please start again.",
    body_too_large: "That request was too large.",
    not_found: "There is nothing at that address.",
    method_not_allowed: "That address cannot be used in this way.",
    bad_signature: "That delivery was not signed by GitHub.",
    bad_cron_secret: "Only the scheduler may do that.",
    bad_service_secret: "Only this site's own server may do that.",
    permission_not_granted:
      "The owner of that installation has not accepted a permission that this needs.",
    beyond_ceiling: "That service may not do so much.",
    bad_metrics_secret: "Only the monitor of this site may read that.",
    bad_oidc_token: "That job could not prove who it is.",
    bad_ticket: "That ticket is not from this site.",
    lease_lost: "That work has ended, or has been given to another worker.",
    claim_mismatch: "That job may not act as this service.",
    issuer_unavailable: "The platform of that job is not answering. Try again in a moment.",
    service_changed:
      "What that service asks for has changed. Please read it again before you allow it.",
    wrong_account:
      "You chose another account on GitHub than the one that is signed in here, so nothing was allowed.",
    grant_required: "That service may not act as you. You can allow it below.",
    grant_corrupt: "What you allowed can no longer be read. Revoke it, and allow it again.",
    prefetch: "That link was loaded ahead of time. Please follow it again.",
    busy: "This site is busy. Try again in a moment.",
    stopping: "This site is restarting. Please try again.",
    timeout: "That took too long. Try again in a moment.",
    internal: "Something went wrong on our side. Please try again.",
    offline: "The server cannot be reached. Check your connection, and try again.",
  }),
);

/**
 * An unknown code is never shown: anyone can write one into a link.
 *
 * @param {string} code
 */
export function explain(code) {
  return MESSAGES.get(code) ?? "Something went wrong. Please try again.";
}

/**
 * The code of an organization's policy, if a GraphQL answer's errors tell of one.
 *
 * @param {{ type?: string, message: string }[]} errors
 */
export function refusingPolicy(errors = []) {
  const refusals = errors.filter(({ type }) => type === "FORBIDDEN").map(({ message }) => message);
  if (refusals.some((text) => text.includes("IP allow list"))) return "ip_not_allowed";
  return refusals.some((text) => text.includes("SAML")) ? "sso_required" : null;
}
