-- Beginning a session, at once or when a hand-off's code is exchanged.
--
-- A `newcomer` is a pending sign-in. Postgres cannot rename a parameter that a release has.

create or replace function hubgate.sign_in(
  p_session text, p_replaces text, p_user jsonb, p_tokens jsonb, p_user_agent text
) returns void language plpgsql as $$
declare
  v_user bigint := p_user ->> 'id';
begin
  perform hubgate.lock_user(v_user);
  if p_replaces is not null then
    perform hubgate.enter(p_replaces);
    delete from hubgate.auth_sessions where id = p_replaces;
  end if;

  perform set_config('hubgate.user_id', v_user::text, true);
  insert into hubgate.auth_sessions (
    id, user_id, user_agent, github_token_encrypted, github_token_iv, github_token_tag,
    github_refresh_token_encrypted, github_refresh_token_iv, github_refresh_token_tag,
    github_access_token_expires_at, token_seal
  ) values (
    p_session, v_user, p_user_agent,
    p_tokens #>> '{access,encrypted}', p_tokens #>> '{access,iv}', p_tokens #>> '{access,tag}',
    p_tokens #>> '{refresh,encrypted}', p_tokens #>> '{refresh,iv}', p_tokens #>> '{refresh,tag}',
    now() + make_interval(secs => (p_tokens ->> 'expires_in')::float8), p_tokens ->> 'seal'
  ) on conflict do nothing;
  update hubgate.auth_sessions set
    login = p_user ->> 'login', name = p_user ->> 'name',
    avatar_url = p_user ->> 'avatar_url', email = p_user ->> 'email', profile_seal = p_user ->> 'seal'
  where user_id = v_user and (id = p_session or (login, name, avatar_url, email)
    is distinct from (p_user ->> 'login', p_user ->> 'name', p_user ->> 'avatar_url', p_user ->> 'email'));

  perform hubgate.replace_sessions(array(
    select id from hubgate.auth_sessions where user_id = v_user and id <> p_session
    order by created_at desc offset 9));
  update hubgate.grantors set profile = p_user - 'seal', profile_seal = p_user ->> 'seal'
  where user_id = v_user and profile <> p_user - 'seal';
  perform hubgate.sweep('auth_sessions', null, 100);
end $$;
call hubgate.expose('hubgate.sign_in', '{}', 'hubgate_session');

-- A whole sign-in, from what GitHub said since p_age seconds ago: `user`, `tokens`, `user_agent`,
-- and perhaps `admitted_by`, `installations` and seals. Null if a removal since then shuts the user out.
-- Otherwise the session, with `revoking`: the users who now have tokens to revoke.
create or replace function hubgate.begin_session(
  p_session text, p_replaces text[], p_newcomer jsonb, p_age float8
) returns json language plpgsql as $$
declare
  v_user bigint := p_newcomer #>> '{user,id}';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_admissions jsonb := hubgate.still_admitted(v_user, p_newcomer -> 'admitted_by', v_asked_at);
  v_ids bigint[];
  v_owner bigint;
  v_replaced text;
  v_revoking bigint[] := '{}';
begin
  if v_admissions = '[]' then
    return null;
  end if;

  if jsonb_typeof(p_newcomer -> 'installations') = 'array' then
    v_ids := hubgate.note_installations(
      hubgate.without_left(p_newcomer -> 'installations', v_user, v_asked_at), p_age);
  end if;
  perform hubgate.lock_user(v_user);
  for v_owner in select (hubgate.enter(id)).user_id from unnest(p_replaces) id union select v_user order by 1 loop
    perform hubgate.act_as(v_owner), hubgate.lock_sessions_of(v_owner);
  end loop;
  foreach v_replaced in array p_replaces loop
    perform hubgate.enter(v_replaced);
    v_revoking := v_revoking || hubgate.replace_sessions(array[v_replaced]);
  end loop;
  perform hubgate.sign_in(
    p_session, null, p_newcomer -> 'user', p_newcomer -> 'tokens', p_newcomer ->> 'user_agent');
  update hubgate.auth_sessions set admitted_by = v_admissions, admitted_at = v_asked_at, seal = p_newcomer ->> 'session_seal'
  where id = p_session;
  if v_ids is not null then
    perform hubgate.set_installations(v_user, v_ids, p_newcomer ->> 'installations_seal', v_asked_at);
  end if;
  if exists (select from hubgate.held_tokens where user_id = v_user and revoke_at <= now()) then
    v_revoking := v_revoking || v_user;
  end if;
  return hubgate.read_session(p_session)::jsonb || jsonb_build_object('revoking', v_revoking);
end $$;
call hubgate.expose('hubgate.begin_session', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.hold_sign_in(p_code_hash text, p_challenge text, p_newcomer jsonb, p_age float8)
returns void language plpgsql as $$
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  insert into hubgate.handoffs (code_hash, challenge, newcomer, asked_at)
  values (p_code_hash, p_challenge, p_newcomer, now() - make_interval(secs => p_age))
  on conflict do nothing;
  perform hubgate.sweep('handoffs', null, 100);
end $$;
call hubgate.expose('hubgate.hold_sign_in', '{hubgate_runtime}', 'hubgate_session');

-- What it takes to seal the session that a hand-off will become.
create or replace function hubgate.read_handoff(p_code_hash text) returns json language plpgsql as $$
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  return (
    select json_build_object(
      'user_id', newcomer #> '{user,id}', 'admitted_by', newcomer -> 'admitted_by', 'seal', newcomer -> 'handoff_seal')
    from hubgate.handoffs where code_hash = p_code_hash);
end $$;
call hubgate.expose('hubgate.read_handoff', '{hubgate_runtime}', 'hubgate_session');

-- Spends the code, right or wrong. Returns the new session, or null.
create or replace function hubgate.redeem_code(p_code_hash text, p_challenge text, p_session text, p_seal text)
returns json language plpgsql as $$
declare
  v_held hubgate.handoffs;
  v_age float8;
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  delete from hubgate.handoffs where code_hash = p_code_hash returning * into v_held;
  if not found or v_held.expires_at <= now() or v_held.challenge <> p_challenge then
    -- There is one only if this very call is being repeated.
    return hubgate.read_session(p_session);
  end if;
  v_age := date_part('epoch', now() - v_held.asked_at);
  v_held.newcomer := v_held.newcomer || jsonb_build_object('session_seal', p_seal);
  return hubgate.begin_session(p_session, '{}', jsonb_set_lax(v_held.newcomer, '{tokens,expires_in}',
    to_jsonb((v_held.newcomer #>> '{tokens,expires_in}')::float8 - v_age)), v_age);
end $$;
call hubgate.expose('hubgate.redeem_code', '{hubgate_runtime}', 'hubgate_session');
