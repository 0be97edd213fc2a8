-- When GitHub was first asked about the user. That is up to a minute before the session began, and
-- a revocation in between must end it, also one that is recovered later.

alter table hubgate.auth_sessions add column admitted_at timestamptz;
grant select (admitted_at) on hubgate.auth_sessions to hubgate_webhook;
