-- Erasing an installation or a user. Of p_installation and p_user, one is null.
--
-- Only the owner may call what erases. It keeps to no order of locks, and instead gives way to any request
-- long before that would be found in a deadlock. Each call commits a whole step, so it can be repeated.

-- Marking an installation holds this lock alone, and storing one of its events shares it.
create or replace function hubgate.forgetting_lock(p_installation bigint) returns bigint language sql immutable as $$
  select hashtextextended('hubgate.forget', p_installation)
$$;
call hubgate.expose('hubgate.forgetting_lock', '{hubgate_monitor}');

-- The answer holds until the caller commits.
create or replace function hubgate.is_forgotten(p_installation bigint) returns boolean language plpgsql as $$
begin
  perform pg_advisory_xact_lock_shared(hubgate.forgetting_lock(p_installation));
  return exists (select from hubgate.installation_sync where id = p_installation and is_forgotten);
end $$;
call hubgate.expose('hubgate.is_forgotten', '{hubgate_runtime, hubgate_webhook}', 'hubgate_monitor');

-- Stores an event as its GUID alone, by which a repeat is known.
create or replace function hubgate.store_guid(p_guid text) returns void language sql as $$
  insert into hubgate.webhook_events (guid, event, payload, handled_at) values (p_guid, '', '{}', now())
  on conflict do nothing
$$;
call hubgate.expose('hubgate.store_guid', '{hubgate_webhook}');

-- False if the installation is live.
create or replace function hubgate.mark_forgotten(p_installation bigint, p_is_trial boolean) returns boolean
language plpgsql as $$
begin
  if not p_is_trial then
    perform pg_advisory_xact_lock(hubgate.forgetting_lock(p_installation));
    perform hubgate.lock_installation(p_installation);
    update hubgate.installation_sync set
      is_forgotten = true, deleted = true, needs_reconcile = false, is_failing = false, next_page = null,
      repository_selection = null, listing_total = null, missing_ids = '{}'
    where id = p_installation and not exists (select from hubgate.installations where id = p_installation);
  end if;
  return not exists (select from hubgate.installations where id = p_installation);
end $$;
call hubgate.expose('hubgate.mark_forgotten', '{}');

-- One from an earlier release names its installation only in its record.
create or replace function hubgate.tokens_of(p_installation bigint, p_user bigint) returns setof text language sql as $$
  select id from hubgate.held_tokens
  where user_id = p_user or p_installation is not null and kind = 'narrowed' and (
    details -> 'installation_id' = to_jsonb(p_installation) or exists (
      select from hubgate.token_records
      where token_sha256 = details ->> 'token_sha256' and installation_id = p_installation))
$$;
call hubgate.expose('hubgate.tokens_of', '{}');

-- All of an installation that is neither an event nor a record. Returns a part of `Erased`.
create or replace function hubgate.forget_installation(p_installation bigint, p_is_trial boolean) returns json
language plpgsql as $$
declare
  v_tokens text[] := array(select hubgate.tokens_of(p_installation, null));
begin
  if not p_is_trial then
    update hubgate.held_tokens set
      revoke_at = coalesce(revoke_at, now()), details = jsonb_build_object('installation_id', p_installation)
    where id = any (v_tokens);
    update hubgate.handoffs set newcomer = jsonb_set(newcomer, '{installations}',
      jsonb_path_query_array(newcomer, '$.installations[*] ? (@.id != $id)', jsonb_build_object('id', p_installation)))
    where newcomer -> 'installations' @> jsonb_build_array(jsonb_build_object('id', p_installation));
    -- Nothing says whose a half-stored payload is. Another's is fetched again.
    delete from hubgate.payload_parts;
  end if;
  return json_build_object('tokens', cardinality(v_tokens));
end $$;
call hubgate.expose('hubgate.forget_installation', '{}');

-- The same of a user. Their tokens are queued to be revoked.
create or replace function hubgate.forget_user(p_user bigint, p_is_trial boolean) returns json language plpgsql as $$
declare
  v_sessions text[];
  v_erased json;
begin
  perform hubgate.lock_user(p_user), hubgate.lock_sessions_of(p_user);
  v_sessions := array(select id from hubgate.auth_sessions where user_id = p_user);
  v_erased := json_build_object(
    'sessions', cardinality(v_sessions),
    'grants', (select count(*) from hubgate.grants where user_id = p_user),
    'tokens', cardinality(v_sessions) + (select count(*) from hubgate.tokens_of(null, p_user))
      + (select count(*) from hubgate.handoffs where newcomer #> '{user,id}' = to_jsonb(p_user)));
  if p_is_trial then
    return v_erased;
  end if;
  perform hubgate.replace_sessions(v_sessions), hubgate.end_grants(array[p_user], null, 'infinity');
  perform hubgate.hold(p_user, (newcomer -> 'tokens') || '{"kind": "session"}', false)
  from hubgate.handoffs where newcomer #> '{user,id}' = to_jsonb(p_user) for update;
  delete from hubgate.handoffs where newcomer #> '{user,id}' = to_jsonb(p_user);
  update hubgate.held_tokens set details = null where user_id = p_user;
  delete from hubgate.sign_outs where user_id = p_user;
  delete from hubgate.rate_counters where user_id = p_user;
  delete from hubgate.grant_endings where user_id = p_user;
  -- A newer one still has to stop a sign-in that is under way.
  delete from hubgate.removals where user_id = p_user and removed_at < now() - interval '2 minutes';
  return v_erased;
end $$;
call hubgate.expose('hubgate.forget_user', '{}');

-- Takes events out of the queue, and lets go of the keys that they held or waited for.
create or replace function hubgate.drop_from_outbox(p_guids text[]) returns void language plpgsql as $$
declare
  v_keys text[];
begin
  with gone as (delete from hubgate.outbox where guid = any (p_guids) returning key)
  select array_agg(key) into v_keys from gone;
  -- Only now, so that it sees the keys that senders took while it waited for their events.
  v_keys := array(select key from hubgate.outbox_keys where key = any (v_keys));
  perform hubgate.lock_keys(v_keys);
  perform hubgate.free_key(key, guid), hubgate.wake_key(key) from hubgate.outbox_keys
  where key = any (v_keys) and coalesce(guid = any (p_guids), true);
end $$;
call hubgate.expose('hubgate.drop_from_outbox', '{}');

-- Looks at the p_count events after p_after, so that it needs no index which every webhook would pay for.
-- Returns a `Step`.
create or replace function hubgate.forget_events(
  p_installation bigint, p_user bigint, p_is_trial boolean, p_after text[], p_count integer
) returns json language plpgsql as $$
declare
  v_batch record;
  v_attempts integer;
begin
  select count(*), max(guid) as last, coalesce(array_agg(guid) filter (where is_theirs), '{}') as guids into v_batch from (
    select guid, case
      when p_user is null then installation_id = p_installation
      when event = 'github_app_authorization' then hubgate.readable(payload) #>> '{sender,id}' = p_user::text end as is_theirs
    from hubgate.webhook_events where guid > p_after[1] order by guid limit p_count) batch;
  v_attempts := count(*) from hubgate.outbox_attempts where guid = any (v_batch.guids);
  if not p_is_trial then
    perform hubgate.drop_from_outbox(v_batch.guids);
    delete from hubgate.webhook_events where guid = any (v_batch.guids);
    -- A user has no mark, so a redelivery would be stored whole, and sign them out again.
    perform hubgate.store_guid(guid) from unnest(v_batch.guids) guid where p_user is not null;
  end if;
  if not p_is_trial and v_batch.count < p_count then
    delete from hubgate.outbox_turns where installation = p_installation;
    delete from hubgate.outbox_installations where installation = p_installation;
    update hubgate.outbox_service set failing_installation = 0 where id and failing_installation = p_installation;
  end if;
  return json_build_object('seen', v_batch.count, 'last', array[coalesce(v_batch.last, '')],
    'events', cardinality(v_batch.guids), 'attempts', v_attempts);
end $$;
call hubgate.expose('hubgate.forget_events', '{}');

-- The same for the records of tokens.
create or replace function hubgate.forget_records(
  p_installation bigint, p_user bigint, p_is_trial boolean, p_after text[], p_count integer
) returns json language sql as $$
  with batch as (
    select ctid, token_sha256, request_id, installation_id = p_installation or user_id = p_user as is_theirs
    from hubgate.token_records where (token_sha256, request_id) > (p_after[1], p_after[2])
    order by token_sha256, request_id limit p_count
  ), gone as (
    delete from hubgate.token_records where not p_is_trial and ctid = any (array(select ctid from batch where is_theirs)))
  select json_build_object('seen', count(*), 'last', coalesce(max(array[token_sha256, request_id]), '{}'),
    'tokenRecords', count(*) filter (where is_theirs))
  from batch
$$;
call hubgate.expose('hubgate.forget_records', '{}');

alter function hubgate.mark_forgotten set lock_timeout = 100;
alter function hubgate.forget_installation set lock_timeout = 100;
alter function hubgate.forget_user set lock_timeout = 100;
alter function hubgate.forget_events set lock_timeout = 100 set enable_seqscan = off set jit = off;
alter function hubgate.forget_records set lock_timeout = 100 set enable_seqscan = off set jit = off;
