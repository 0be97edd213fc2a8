-- Making and ending grants.
--
-- After the locks of removals.sql come the user's row in `grantors`, their grants, and their tokens.

-- Every way to end a grant comes here: these users' grants to one service or to all, if they were
-- made by p_until. Their tokens are queued to be revoked, and with a user's last grant the pair.
create or replace function hubgate.end_grants(p_users bigint[], p_service text, p_until timestamptz)
returns integer language plpgsql as $$
declare
  v_count integer;
begin
  p_users := array(
    select user_id from hubgate.grantors where user_id = any (p_users) order by user_id for update);
  if p_users = '{}' then
    return 0;
  end if;
  delete from hubgate.grants
  where user_id = any (p_users) and service = coalesce(p_service, service) and created_at <= p_until;
  get diagnostics v_count = row_count;
  update hubgate.held_tokens t set revoke_at = now()
  where user_id = any (p_users) and revoke_at is null and not exists (
    select from hubgate.grants g where g.user_id = t.user_id and g.service = coalesce(t.service, g.service));
  delete from hubgate.grantors u
  where user_id = any (p_users) and not exists (select from hubgate.grants g where g.user_id = u.user_id);
  return v_count;
end $$;
call hubgate.expose('hubgate.end_grants', '{hubgate_session, hubgate_webhook}');
-- It is called for one user, and for all of an organization's.
alter function hubgate.end_grants set plan_cache_mode = force_custom_plan set jit = off;
