-- Reading and refreshing the pair that a user's grants share, as tokens.sql does a session's.

create or replace function hubgate.act_as(p_user bigint) returns void language plpgsql as $$
begin
  perform set_config('hubgate.user_id', p_user::text, true);
end $$;
call hubgate.expose('hubgate.act_as', '{hubgate_session}');

create or replace function hubgate.read_pair(p_user bigint) returns json language plpgsql as $$
begin
  perform hubgate.act_as(p_user);
  return (
    select json_build_object(
      'user_id', user_id,
      'version', id,
      'access', array[sealed #>> '{access,encrypted}', sealed #>> '{access,iv}', sealed #>> '{access,tag}'],
      'refresh', array[sealed #>> '{refresh,encrypted}', sealed #>> '{refresh,iv}', sealed #>> '{refresh,tag}'],
      'expires_in', date_part('epoch', expires_at - now()),
      'refreshed_ago', date_part('epoch', now() - refreshed_at),
      'abandoned_ago', date_part('epoch', now() - greatest(lease_abandoned_at, refresh_lease_expires_at)),
      'lease_left', date_part('epoch', refresh_lease_expires_at - now()))
    from hubgate.held_tokens where user_id = p_user and kind = 'pair' and revoke_at is null);
end $$;
call hubgate.expose('hubgate.read_pair', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.claim_pair(p_user bigint, p_version text, p_lease text, p_seconds float8)
returns boolean language plpgsql as $$
begin
  perform hubgate.act_as(p_user);
  update hubgate.held_tokens
  set refresh_lease = p_lease, refresh_lease_expires_at = now() + make_interval(secs => p_seconds),
    lease_abandoned_at = case when refresh_lease <> p_lease then refresh_lease_expires_at else lease_abandoned_at end
  where id = p_version and revoke_at is null
    and (refresh_lease is null or refresh_lease = p_lease or refresh_lease_expires_at <= now());
  return found;
end $$;
call hubgate.expose('hubgate.claim_pair', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.release_pair(p_user bigint, p_lease text) returns void
language plpgsql as $$
begin
  perform hubgate.act_as(p_user);
  update hubgate.held_tokens set refresh_lease = null, refresh_lease_expires_at = null
  where user_id = p_user and refresh_lease = p_lease;
end $$;
call hubgate.expose('hubgate.release_pair', '{hubgate_runtime}', 'hubgate_session');

-- Stores what Rust calls Held. Unless p_is_live, it is queued to be revoked.
create or replace function hubgate.hold(p_user bigint, p_held jsonb, p_is_live boolean) returns void
language plpgsql as $$
begin
  insert into hubgate.held_tokens (
    id, kind, user_id, sealed, key_id, expires_at, revoke_at, service, wish, is_reusable, details
  ) values (
    p_held #>> '{access,iv}', p_held ->> 'kind', p_user,
    jsonb_build_object('access', p_held -> 'access', 'refresh', p_held -> 'refresh'), p_held ->> 'key_id',
    now() + make_interval(secs => (p_held ->> 'expires_in')::float8), case when not p_is_live then now() end,
    p_held ->> 'service', p_held ->> 'wish', p_held ? 'wish', p_held -> 'details'
  ) on conflict (id) do nothing;
end $$;
call hubgate.expose('hubgate.hold', '{hubgate_session}');

-- False if the old pair has been ended or replaced. The new one is then queued to be revoked.
create or replace function hubgate.store_pair(p_user bigint, p_version text, p_held jsonb) returns boolean
language plpgsql as $$
declare
  v_new text := p_held #>> '{access,iv}';
begin
  perform hubgate.act_as(p_user);
  -- An update, so that an ending which waits for the row then finds the new pair in it.
  update hubgate.held_tokens set
    id = v_new,
    sealed = jsonb_build_object('access', p_held -> 'access', 'refresh', p_held -> 'refresh'),
    key_id = p_held ->> 'key_id',
    expires_at = now() + make_interval(secs => (p_held ->> 'expires_in')::float8),
    refreshed_at = now(),
    lease_abandoned_at = null,
    refresh_lease = null,
    refresh_lease_expires_at = null
  where id = p_version;
  if not found then
    perform hubgate.hold(p_user, p_held, false);
  end if;
  return exists (select from hubgate.held_tokens where id = v_new and revoke_at is null);
end $$;
call hubgate.expose('hubgate.store_pair', '{hubgate_runtime}', 'hubgate_session');

-- Ends the grants of a pair that GitHub refuses, unless it is replaced or being replaced.
-- True if they are gone.
create or replace function hubgate.end_dead_pair(p_user bigint, p_version text) returns boolean
language plpgsql as $$
begin
  perform hubgate.act_as(p_user);
  perform from hubgate.grantors where user_id = p_user for update;
  delete from hubgate.held_tokens
  where id = p_version and revoke_at is null and coalesce(refresh_lease_expires_at <= now(), true);
  if found then
    perform hubgate.end_grants(array[p_user], null, 'infinity');
  end if;
  return not exists (select from hubgate.grantors where user_id = p_user);
end $$;
call hubgate.expose('hubgate.end_dead_pair', '{hubgate_runtime}', 'hubgate_session');
