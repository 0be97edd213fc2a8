-- Everything that a request does in a user's name. p_session is always the session id's hash.

-- Takes on a session's identity until the transaction ends. Null without a live session.
create or replace function hubgate.enter(p_session text) returns hubgate.auth_sessions
language plpgsql as $$
declare
  v_session hubgate.auth_sessions;
  -- Assigning costs less than PERFORM, and this runs for every request.
  v_unused text := set_config('hubgate.session', p_session, true);
begin
  select * into v_session from hubgate.auth_sessions where id = p_session;
  if v_session.expires_at <= now() then
    delete from hubgate.auth_sessions where id = p_session;
    v_session := null;
  end if;
  v_unused := set_config('hubgate.user_id', coalesce(v_session.user_id::text, ''), true);
  return v_session;
end $$;
call hubgate.expose('hubgate.enter', '{hubgate_session}');

-- Whatever writes several of one user's sessions takes turns.
create or replace function hubgate.lock_user(p_user bigint) returns void language sql as $$
  select pg_advisory_xact_lock(hashtextextended('hubgate.user', p_user))
$$;
call hubgate.expose('hubgate.lock_user', '{hubgate_session}');

-- Whatever writes several sessions locks them first, by user and then by age. Two that met them in the
-- table's order could each hold one that the other needs.
create or replace function hubgate.lock_sessions_of(p_user bigint) returns void language plpgsql as $$
begin
  perform from hubgate.auth_sessions where user_id = p_user order by created_at for no key update;
end $$;
call hubgate.expose('hubgate.lock_sessions_of', '{hubgate_session, hubgate_webhook}');

-- Those that an organization admitted, and those that list an installation. Either may be null.
create or replace function hubgate.lock_sessions_at(p_organization bigint, p_installation bigint) returns void
language plpgsql as $$
begin
  perform from hubgate.auth_sessions
  where p_organization is not null and admitted_by @> jsonb_build_array(jsonb_build_object('organization', p_organization))
    or p_installation is not null and installation_ids @> array[p_installation]
  order by user_id, created_at for no key update;
end $$;
call hubgate.expose('hubgate.lock_sessions_at', '{hubgate_webhook}');
alter function hubgate.lock_sessions_at set plan_cache_mode = force_custom_plan set jit = off;

-- A `SessionRow`.
create or replace function hubgate.session_json(p_row hubgate.auth_sessions) returns json language sql stable as $$
  select json_build_object(
    'user', json_build_object(
      'id', p_row.user_id, 'login', p_row.login, 'name', p_row.name,
      'avatar_url', p_row.avatar_url, 'email', p_row.email),
    'installation_ids', p_row.installation_ids,
    'admitted_by', p_row.admitted_by,
    'created_at', p_row.created_at,
    'expires_at', p_row.expires_at,
    'seals', array[p_row.seal, p_row.profile_seal, p_row.installations_seal])
$$;
call hubgate.expose('hubgate.session_json', '{hubgate_session}');

-- One value, not a table: the statement that calls it is planned anew each time, and that is
-- cheaper for a plain call.
create or replace function hubgate.read_session(p_session text) returns json language plpgsql as $$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return case when v_session.id is not null then hubgate.session_json(v_session) end;
end $$;
call hubgate.expose('hubgate.read_session', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.list_sessions(p_session text)
returns table (id text, created_at timestamptz, expires_at timestamptz, user_agent text)
language plpgsql as $$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
begin
  return query
  select s.id, s.created_at, s.expires_at, s.user_agent from hubgate.auth_sessions s
  where s.user_id = v_user and s.expires_at > now() order by s.created_at desc;
end $$;
call hubgate.expose('hubgate.list_sessions', '{hubgate_runtime}', 'hubgate_session');

-- Gives all of a user's sessions these installations. Of two listings that overlap, the later one stands.
-- A seal covers any part of its list, so it is replaced only when something is added.
create or replace function hubgate.set_installations(p_user bigint, p_ids bigint[], p_seal text, p_listed_at timestamptz)
returns void language plpgsql as $$
begin
  update hubgate.auth_sessions set installation_ids = p_ids, installations_listed_at = p_listed_at,
    installations_seal = case when installation_ids @> p_ids then installations_seal else p_seal end
  where user_id = p_user and coalesce(installations_listed_at <= p_listed_at, true);
end $$;
call hubgate.expose('hubgate.set_installations', '{hubgate_session}');

-- Replaces the user's installations with a complete listing that began p_age seconds ago.
create or replace function hubgate.link_listing(p_session text, p_installations jsonb, p_seal text, p_age float8)
returns boolean language plpgsql as $$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
  v_listed_at timestamptz := now() - make_interval(secs => p_age);
  v_ids bigint[];
begin
  if v_user is null then
    return false;
  end if;
  perform pg_advisory_xact_lock_shared(hubgate.admission_lock(-v_user));
  v_ids := hubgate.note_installations(hubgate.without_left(p_installations, v_user, v_listed_at), p_age);
  perform hubgate.lock_user(v_user), hubgate.lock_sessions_of(v_user);
  perform hubgate.set_installations(v_user, v_ids, p_seal, v_listed_at);
  return true;
end $$;
call hubgate.expose('hubgate.link_listing', '{hubgate_runtime}', 'hubgate_session');

-- No row without a session. `fresh` is false when GitHub should be asked again.
create or replace function hubgate.read_installations(p_session text)
returns table (fresh boolean, installations jsonb) language plpgsql as $$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return query
  select coalesce(v_session.installations_listed_at > now() - interval '5 minutes', false), (
    select coalesce(jsonb_agg(i order by i.id), '[]')
    from hubgate.installations i where i.id = any (v_session.installation_ids))
  where v_session.id is not null;
end $$;
call hubgate.expose('hubgate.read_installations', '{hubgate_runtime}', 'hubgate_session');

-- Ends p_target, or with null all of the user's sessions and grants, and queues their tokens. The
-- caller has entered one of those sessions. Returns whether it ended any.
create or replace function hubgate.close_sessions(p_user bigint, p_target text) returns boolean
language plpgsql as $$
declare
  v_ended bigint[];
begin
  if p_target is null then
    -- Everywhere includes a sign-in that is under way, and a hand-off that waits.
    perform pg_advisory_xact_lock(hubgate.admission_lock(-p_user));
    perform hubgate.note_removal(0, p_user, false, clock_timestamp());
  end if;
  perform hubgate.lock_user(p_user), hubgate.lock_sessions_of(p_user);
  v_ended := hubgate.replace_sessions(array(
    select id from hubgate.auth_sessions where user_id = p_user and id = coalesce(p_target, id)));
  if p_target is null then
    perform hubgate.end_grants(array[p_user], null, 'infinity');
  end if;
  return v_ended <> '{}';
end $$;
call hubgate.expose('hubgate.close_sessions', '{hubgate_session}');

-- hubgate.close_sessions, whose answer can be had again. `is_repeat` says that p_session is gone,
-- and that another call than p_call ended it. No row if it is gone and has ended nothing lately.
create or replace function hubgate.log_out(p_session text, p_target text, p_call text)
returns table (user_id bigint, has_ended boolean, is_repeat boolean) language plpgsql as $$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
begin
  if v_user is not null and hubgate.close_sessions(v_user, p_target) then
    insert into hubgate.sign_outs values (p_session, coalesce(p_target, ''), p_call, v_user, '[]')
    on conflict do nothing;
    perform hubgate.sweep('sign_outs', null, 100);
  end if;
  return query select s.user_id, s.call = p_call, s.call <> p_call and v_user is null
  from hubgate.sign_outs s where s.session = p_session and s.target = coalesce(p_target, '');
  if not found and v_user is not null then
    return query select v_user, false, false;
  end if;
end $$;
call hubgate.expose('hubgate.log_out', '{hubgate_runtime}', 'hubgate_session');

-- What a session that has ended has lately signed out.
create or replace function hubgate.read_sign_outs(p_session text)
returns table (user_id bigint, tokens jsonb, is_repeat boolean) language plpgsql as $$
begin
  perform hubgate.enter(p_session);
  return query select s.user_id, s.tokens, true from hubgate.sign_outs s where s.session = p_session;
end $$;
call hubgate.expose('hubgate.read_sign_outs', '{hubgate_runtime}', 'hubgate_session');
