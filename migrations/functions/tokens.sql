-- Reading and refreshing a session's tokens. The access token's IV is new at every write, so it
-- serves as the pair's version. A reseal keeps the version, so that it undoes no refresh.
-- Times are seconds from now: only the database's clock counts.

-- With p_limit, also counts a request against the user's limit for the minute, and sets
-- retry_after once that is used up. Null without a session.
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
    'session', case when v_session.seal is not null then hubgate.session_json(v_session) end,
    'seal', v_session.token_seal,
    'version', v_session.token_version,
    'access', array[
      v_session.github_token_encrypted, v_session.github_token_iv, v_session.github_token_tag],
    'refresh', array[
      v_session.github_refresh_token_encrypted, v_session.github_refresh_token_iv,
      v_session.github_refresh_token_tag],
    'expires_in', date_part('epoch', v_session.github_access_token_expires_at - now()),
    'refreshed_ago', date_part('epoch', now() - v_session.refreshed_at),
    'abandoned_ago', date_part('epoch', now() - greatest(v_session.lease_abandoned_at, v_session.refresh_lease_expires_at)),
    'lease_left', date_part('epoch', v_session.refresh_lease_expires_at - now()),
    'retry_after', v_retry_after);
end $$;
call hubgate.expose('hubgate.read_tokens', '{hubgate_runtime}', 'hubgate_session');

-- A lease, not a lock: no connection is held while GitHub answers, and a dead holder's runs out.
-- A holder that is still waiting for GitHub claims it again.
create or replace function hubgate.claim_refresh(p_session text, p_iv text, p_lease text, p_seconds float8)
returns boolean language plpgsql as $$
begin
  perform hubgate.enter(p_session);
  update hubgate.auth_sessions
  set refresh_lease = p_lease, refresh_lease_expires_at = now() + make_interval(secs => p_seconds),
    lease_abandoned_at = case when refresh_lease <> p_lease then refresh_lease_expires_at else lease_abandoned_at end
  where id = p_session and p_iv in (github_token_iv, token_version)
    and (refresh_lease is null or refresh_lease = p_lease or refresh_lease_expires_at <= now());
  return found;
end $$;
call hubgate.expose('hubgate.claim_refresh', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.release_refresh(p_session text, p_lease text) returns void
language plpgsql as $$
begin
  perform hubgate.enter(p_session);
  update hubgate.auth_sessions set refresh_lease = null, refresh_lease_expires_at = null
  where id = p_session and refresh_lease = p_lease;
end $$;
call hubgate.expose('hubgate.release_refresh', '{hubgate_runtime}', 'hubgate_session');

-- False if the session has ended. It needs no lease: the old pair is dead whoever holds that.
create or replace function hubgate.store_tokens(p_session text, p_iv text, p_tokens jsonb) returns boolean
language plpgsql as $$
begin
  perform hubgate.enter(p_session);
  update hubgate.auth_sessions set
    github_token_encrypted = p_tokens #>> '{access,encrypted}',
    github_token_iv = p_tokens #>> '{access,iv}',
    github_token_tag = p_tokens #>> '{access,tag}',
    github_refresh_token_encrypted = p_tokens #>> '{refresh,encrypted}',
    github_refresh_token_iv = p_tokens #>> '{refresh,iv}',
    github_refresh_token_tag = p_tokens #>> '{refresh,tag}',
    github_access_token_expires_at =
      now() + make_interval(secs => (p_tokens ->> 'expires_in')::float8),
    token_seal = p_tokens ->> 'seal',
    token_version = null,
    refreshed_at = now(),
    lease_abandoned_at = null,
    refresh_lease = null,
    refresh_lease_expires_at = null
  where id = p_session and p_iv in (github_token_iv, token_version);
  return exists (select from hubgate.auth_sessions where id = p_session);
end $$;
call hubgate.expose('hubgate.store_tokens', '{hubgate_runtime}', 'hubgate_session');

-- Ends a session whose pair GitHub refuses, unless that pair is replaced or being replaced.
-- True if the session is gone.
create or replace function hubgate.end_dead_session(p_session text, p_iv text) returns boolean
language plpgsql as $$
begin
  perform hubgate.enter(p_session);
  delete from hubgate.auth_sessions
  where id = p_session and p_iv in (github_token_iv, token_version)
    and coalesce(refresh_lease_expires_at <= now(), true);
  return not exists (select from hubgate.auth_sessions where id = p_session);
end $$;
call hubgate.expose('hubgate.end_dead_session', '{hubgate_runtime}', 'hubgate_session');
