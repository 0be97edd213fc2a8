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
  -- Narrowed tokens are in a service's hands, so they go ahead of the pairs, which never left.
  update hubgate.held_tokens t set revoke_at = now() - (service is not null)::integer * interval '1 ms'
  where user_id = any (p_users) and revoke_at is null and not exists (
    select from hubgate.grants g where g.user_id = t.user_id and g.service = coalesce(t.service, g.service));
  delete from hubgate.grantors u
  where user_id = any (p_users) and not exists (select from hubgate.grants g where g.user_id = u.user_id);
  return v_count;
end $$;
call hubgate.expose('hubgate.end_grants', '{hubgate_session, hubgate_webhook}');
-- It is called for one user, and for all of an organization's.
alter function hubgate.end_grants set plan_cache_mode = force_custom_plan set jit = off;

-- Revoking a service for everyone holds this lock alone, and a granting shares it.
create or replace function hubgate.service_lock(p_service text) returns bigint language sql immutable as $$
  select hashtextextended('hubgate.service ' || p_service, 0)
$$;
call hubgate.expose('hubgate.service_lock', '{hubgate_session}');

-- Ends grants on someone's word, also those that are being made. User 0 is everyone, and '' is
-- every service. Returns how many there were.
create or replace function hubgate.revoke_grants(p_user bigint, p_service text) returns integer
language plpgsql as $$
declare
  v_users bigint[] := array[p_user];
begin
  if p_user = 0 then
    perform pg_advisory_xact_lock(hubgate.service_lock(p_service));
    v_users := array(select user_id from hubgate.grants where service = p_service);
  else
    perform hubgate.lock_user(p_user);
  end if;
  insert into hubgate.grant_endings values (p_user, p_service, clock_timestamp())
  on conflict (user_id, service) do update set ended_at = excluded.ended_at;
  return hubgate.end_grants(v_users, nullif(p_service, ''), 'infinity');
end $$;
call hubgate.expose('hubgate.revoke_grants', '{hubgate_session}');

-- False without a session.
create or replace function hubgate.revoke_own_grant(p_session text, p_service text) returns boolean
language plpgsql as $$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
begin
  perform hubgate.revoke_grants(v_user, p_service) where v_user is not null;
  return v_user is not null;
end $$;
call hubgate.expose('hubgate.revoke_own_grant', '{hubgate_runtime}', 'hubgate_session');

-- Null without a session.
create or replace function hubgate.read_grants(p_session text) returns json language plpgsql as $$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return case when v_session.id is not null then json_build_object(
    'user_id', v_session.user_id,
    'session_admitted_by', v_session.admitted_by,
    'session', case when v_session.seal is not null then hubgate.session_json(v_session) end,
    'grantor', (select u from hubgate.grantors u where user_id = v_session.user_id and admission_seal is not null),
    'admitted_by', (select admitted_by from hubgate.grantors where user_id = v_session.user_id),
    'now', date_part('epoch', now()),
    'grants', (select coalesce(json_agg(g), '[]') from hubgate.grants g where user_id = v_session.user_id)) end;
end $$;
call hubgate.expose('hubgate.read_grants', '{hubgate_runtime}', 'hubgate_session');

-- Stores what the user agreed to, with a new pair for all their grants. p_grant has `service`,
-- `ceiling`, `description`, when it `began`, and the `user` and `admitted_by` that GitHub told of
-- p_age seconds ago. False if an ending has come first. A pair that is not kept is queued.
create or replace function hubgate.store_grant(p_session text, p_grant jsonb, p_held jsonb, p_age float8)
returns boolean language plpgsql as $$
declare
  v_user bigint := p_grant #>> '{user,id}';
  v_service text := p_grant ->> 'service';
  v_id text := p_held #>> '{access,iv}';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_admissions jsonb := hubgate.still_admitted(v_user, p_grant -> 'admitted_by', v_asked_at);
  v_has_session boolean;
begin
  perform pg_advisory_xact_lock_shared(hubgate.service_lock(v_service));
  perform hubgate.lock_user(v_user);
  v_has_session := (hubgate.enter(p_session)).user_id is not distinct from v_user;
  perform hubgate.act_as(v_user);
  if exists (select from hubgate.grants where user_id = v_user and id = v_id) then
    -- This very call is being repeated.
    return true;
  end if;
  if not v_has_session or v_admissions = '[]' or exists (select from hubgate.held_tokens where id = v_id) or exists (
    select from hubgate.grant_endings
    where user_id in (0, v_user) and service in ('', v_service)
      and ended_at >= to_timestamp((p_grant ->> 'began')::float8)
  ) then
    perform hubgate.hold(v_user, p_held, false);
    return false;
  end if;

  insert into hubgate.grantors (user_id, profile, admitted_by, admitted_at, admission_seal, profile_seal)
  values (v_user, p_grant -> 'user', v_admissions, v_asked_at, p_grant ->> 'admission_seal', p_grant ->> 'profile_seal')
  on conflict (user_id) do update
    set profile = excluded.profile, admitted_by = excluded.admitted_by, admitted_at = excluded.admitted_at,
      is_doubted = false, admission_seal = excluded.admission_seal, profile_seal = excluded.profile_seal;
  insert into hubgate.grants (user_id, service, id, ceiling, description, created_at, seal)
  values (v_user, v_service, v_id, p_grant -> 'ceiling', p_grant ->> 'description', v_asked_at, p_grant ->> 'seal')
  on conflict (user_id, service) do update
    set id = excluded.id, ceiling = excluded.ceiling, description = excluded.description,
      created_at = excluded.created_at, seal = excluded.seal;
  update hubgate.held_tokens set is_reusable = false where user_id = v_user and service = v_service;
  update hubgate.held_tokens set revoke_at = now()
  where user_id = v_user and kind = 'pair' and revoke_at is null;
  perform hubgate.hold(v_user, p_held, true);
  return true;
end $$;
call hubgate.expose('hubgate.store_grant', '{hubgate_runtime}', 'hubgate_session');
