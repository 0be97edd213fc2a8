-- What admitted each session, and withdrawing that.

-- A list of {"user", "name"} or {"organization", "name", "team"?}. Null if anyone could sign in.
alter table hubgate.auth_sessions add admitted_by jsonb;
create index on hubgate.auth_sessions using gin (admitted_by jsonb_path_ops)
  where admitted_by is not null;

-- Recent removals, for the sign-ins that were under way.
create table hubgate.removals (
  organization_id bigint,
  -- 0 for everyone.
  user_id bigint,
  only_teams boolean,
  removed_at timestamptz not null,
  primary key (organization_id, user_id, only_teams)
);
alter table hubgate.removals enable row level security, force row level security;
create policy owner on hubgate.removals to current_user using (true);

grant select, insert, update (removed_at) on hubgate.removals to hubgate_webhook;
grant select (admitted_by), update (admitted_by) on hubgate.auth_sessions to hubgate_webhook;
create policy webhook on hubgate.removals to hubgate_webhook using (true);
grant select on hubgate.removals to hubgate_session;
create policy session on hubgate.removals for select to hubgate_session
  using (user_id in (0, nullif(current_setting('hubgate.user_id', true), '')::bigint));
grant select (ctid, removed_at), update (removed_at), delete on hubgate.removals to hubgate_cron;
create policy cron on hubgate.removals to hubgate_cron
  using (removed_at <= now() - interval '1 hour') with check (false);

-- A removal holds this lock alone and a sign-in shares it, so that one sees the other's commit.
create function hubgate.admission_lock(p_organization bigint) returns bigint
language sql immutable as $$
  select hashtextextended('hubgate.admission', p_organization)
$$;

create function hubgate.without_grounds(p_grounds jsonb, p_organization bigint, p_only_teams boolean)
returns jsonb language sql immutable as $$
  select coalesce(jsonb_agg(ground), '[]') from jsonb_array_elements(p_grounds) ground
  where (ground ->> 'organization')::bigint is distinct from p_organization
    or p_only_teams and not ground ? 'team'
$$;

-- Takes an organization's grounds from sessions, and ends those that have no other.
create function hubgate.withdraw(p_guid text, p_withdrawal jsonb) returns void
language plpgsql as $$
declare
  v_organization bigint := p_withdrawal ->> 'organization_id';
  v_user bigint := p_withdrawal ->> 'user_id';
  v_only_teams boolean := p_withdrawal ->> 'only_teams';
  v_ground jsonb := jsonb_build_array(jsonb_build_object('organization', v_organization));
  -- A recovered event spares the sessions of those who were let in again since.
  v_at timestamptz := least(clock_timestamp(), (
    select attempted_at + interval '1 second' from hubgate.failed_deliveries where guid = p_guid));
begin
  insert into hubgate.removals as r values (v_organization, coalesce(v_user, 0), v_only_teams, v_at)
  on conflict (organization_id, user_id, only_teams) do update
    set removed_at = greatest(r.removed_at, excluded.removed_at);
  delete from hubgate.auth_sessions
  where admitted_by @> v_ground and (v_user is null or user_id = v_user) and created_at <= v_at
    and hubgate.without_grounds(admitted_by, v_organization, v_only_teams) = '[]';
  update hubgate.auth_sessions
  set admitted_by = hubgate.without_grounds(admitted_by, v_organization, v_only_teams)
  where admitted_by @> v_ground and (v_user is null or user_id = v_user) and created_at <= v_at
    and hubgate.without_grounds(admitted_by, v_organization, v_only_teams) <> admitted_by;
end $$;

-- As before, and an effect may hold a `withdrawal`, with or without a `kind`.
create or replace function hubgate.receive_event(
  p_guid text, p_event text, p_action text, p_installation_id bigint, p_payload json, p_effect jsonb
) returns boolean language plpgsql as $$
begin
  insert into hubgate.webhook_events (guid, event, action, installation_id, payload)
  values (p_guid, p_event, p_action, p_installation_id, p_payload)
  on conflict do nothing;
  if not found or p_effect is null then
    return found;
  end if;
  -- Locks are taken in the order of a sign-in's: the organization, installations, sessions.
  if p_effect ? 'withdrawal' then
    perform pg_advisory_xact_lock(
      hubgate.admission_lock((p_effect #>> '{withdrawal,organization_id}')::bigint));
  end if;
  if p_effect ? 'kind' then
    perform hubgate.apply_effect(p_guid, p_installation_id, p_effect);
  end if;
  if p_effect ? 'withdrawal' then
    perform hubgate.withdraw(p_guid, p_effect -> 'withdrawal');
  end if;
  return true;
end $$;

-- These two are as before, and also tell what admitted the session.
create or replace function hubgate.read_session(p_session text) returns json language plpgsql as $$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return case when v_session.id is not null then json_build_object(
    'user', json_build_object(
      'id', v_session.user_id, 'login', v_session.login, 'name', v_session.name,
      'avatar_url', v_session.avatar_url, 'email', v_session.email),
    'installation_ids', v_session.installation_ids,
    'admitted_by', v_session.admitted_by,
    'created_at', v_session.created_at,
    'expires_at', v_session.expires_at) end;
end $$;

create or replace function hubgate.read_tokens(p_session text, p_limit integer) returns json
language plpgsql as $$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
  v_retry_after float8;
begin
  if v_session.id is null then
    return null;
  end if;
  if p_limit is not null then
    insert into hubgate.rate_counters as c values (v_session.user_id, now() + interval '1 minute', 1)
    on conflict (user_id) do update set
      requests = case when c.expires_at > now() then c.requests + 1 else 1 end,
      expires_at = case when c.expires_at > now() then c.expires_at else excluded.expires_at end
    returning case when c.requests > p_limit then date_part('epoch', c.expires_at - now()) end
    into v_retry_after;
  end if;
  return json_build_object(
    'user_id', v_session.user_id,
    'admitted_by', v_session.admitted_by,
    'access', array[
      v_session.github_token_encrypted, v_session.github_token_iv, v_session.github_token_tag],
    'refresh', array[
      v_session.github_refresh_token_encrypted, v_session.github_refresh_token_iv,
      v_session.github_refresh_token_tag],
    'expires_in', date_part('epoch', v_session.github_access_token_expires_at - now()),
    'refreshed_ago', date_part('epoch', now() - v_session.refreshed_at),
    'lease_left', date_part('epoch', v_session.refresh_lease_expires_at - now()),
    'retry_after', v_retry_after);
end $$;

-- A whole sign-in, from what GitHub said since p_age seconds ago: `user`, `tokens`, `user_agent`,
-- and perhaps `admitted_by` and `installations`. Null if a removal since then leaves no ground.
create function hubgate.begin_session(
  p_session text, p_replaces text[], p_newcomer jsonb, p_age float8
) returns json language plpgsql as $$
declare
  v_user bigint := p_newcomer #>> '{user,id}';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_grounds jsonb := nullif(p_newcomer -> 'admitted_by', 'null');
  v_organizations bigint[] := array(
    select distinct (ground ->> 'organization')::bigint from jsonb_array_elements(v_grounds) ground
    where ground ? 'organization' order by 1);
  v_removal hubgate.removals;
  v_ids bigint[];
  v_replaced text;
begin
  perform pg_advisory_xact_lock_shared(hubgate.admission_lock(id)) from unnest(v_organizations) id;
  perform set_config('hubgate.user_id', v_user::text, true);
  for v_removal in
    select * from hubgate.removals
    where organization_id = any (v_organizations) and user_id in (0, v_user) and removed_at >= v_asked_at
  loop
    v_grounds := hubgate.without_grounds(v_grounds, v_removal.organization_id, v_removal.only_teams);
  end loop;
  if v_grounds = '[]' then
    return null;
  end if;

  if jsonb_typeof(p_newcomer -> 'installations') = 'array' then
    v_ids := hubgate.note_installations(p_newcomer -> 'installations', p_age);
  end if;
  perform hubgate.lock_user(v_user);
  foreach v_replaced in array p_replaces loop
    perform hubgate.enter(v_replaced);
    delete from hubgate.auth_sessions where id = v_replaced;
  end loop;
  perform hubgate.sign_in(
    p_session, null, p_newcomer -> 'user', p_newcomer -> 'tokens', p_newcomer ->> 'user_agent');
  update hubgate.auth_sessions set admitted_by = v_grounds
  where id = p_session and v_grounds is not null;
  -- Of two listings that overlap, the later one stands.
  update hubgate.auth_sessions set installation_ids = v_ids, installations_listed_at = v_asked_at
  where v_ids is not null and user_id = v_user and coalesce(installations_listed_at <= v_asked_at, true);
  return hubgate.read_session(p_session);
end $$;

create function hubgate.installation_covers(p_id bigint, p_repository bigint) returns boolean
language sql as $$
  select exists (
    select from hubgate.installation_repositories where installation_id = p_id and id = p_repository)
$$;
grant select (installation_id) on hubgate.installation_repositories to hubgate_monitor;

call hubgate.expose('hubgate.admission_lock', '{hubgate_session, hubgate_webhook}');
call hubgate.expose('hubgate.without_grounds', '{hubgate_session, hubgate_webhook}');
call hubgate.expose('hubgate.withdraw', '{hubgate_webhook}');
call hubgate.expose('hubgate.receive_event', '{hubgate_runtime}', 'hubgate_webhook');
call hubgate.expose('hubgate.read_session', '{hubgate_runtime}', 'hubgate_session');
call hubgate.expose('hubgate.read_tokens', '{hubgate_runtime}', 'hubgate_session');
call hubgate.expose('hubgate.begin_session', '{hubgate_runtime}', 'hubgate_session');
call hubgate.expose('hubgate.installation_covers', '{hubgate_runtime}', 'hubgate_monitor');
