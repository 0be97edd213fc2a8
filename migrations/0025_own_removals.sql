-- A removal from organization 0 is one from everywhere: the user revoked the app, or signed out
-- everywhere. A session may note that of its own user.

grant insert, update (removed_at) on hubgate.removals to hubgate_session;
create policy session_notes on hubgate.removals to hubgate_session using (
  organization_id = 0 and user_id = nullif(current_setting('hubgate.user_id', true), '')::bigint);
