-- Deleting what has expired, and reporting on the rest.

-- Deletes one batch from one table. Passing `reached` back as p_from skips the index entries of
-- earlier batches, which keeps a long run linear.
create or replace function hubgate.sweep(
  p_table text, p_from timestamptz, p_batch integer, out deleted integer, out reached timestamptz
) language plpgsql as $$
declare
  v_table text;
  v_column text;
  v_until timestamptz;
  v_condition text;
begin
  select coalesce(source, name), time_column, now() - kept_for, coalesce(condition, 'true')
  into strict v_table, v_column, v_until, v_condition from (values
    ('auth_sessions', 'expires_at', interval '0', null, null),
    ('rate_counters', 'expires_at', interval '0', null, null),
    ('webhook_events', 'received_at', interval '7 days', null, null),
    ('failed_deliveries', 'noted_at', interval '7 days', null, null),
    ('handoffs', 'expires_at', interval '0', null, null),
    ('sign_outs', 'expires_at', interval '0', null, null),
    ('removals', 'removed_at', interval '1 hour', null, null),
    ('token_records', 'issued_at', interval '90 days', null, null),
    ('grant_endings', 'ended_at', interval '1 hour', null, null),
    ('narrowed_tokens', 'expires_at', interval '0', 'held_tokens', 'kind = ''narrowed'''),
    -- By then its refresh token has expired too.
    ('unrevoked', 'expires_at', interval '184 days', 'held_tokens', 'revoke_at is not null'),
    ('delivered', 'queued_at', interval '7 days', 'outbox', 'delivered_at is not null'),
    ('undelivered', 'queued_at', interval '30 days', 'outbox', 'delivered_at is null')
  ) as swept (name, time_column, kept_for, source, condition) where name = p_table;
  execute format(
    'with gone as (
       delete from hubgate.%1$I where ctid = any (array(
         select ctid from hubgate.%1$I where %2$I between $1 and $2 and %3$s
         order by %2$I limit $3 for update skip locked))
       returning %2$I)
     select count(*), max(%2$I) from gone', v_table, v_column, v_condition)
  into deleted, reached using coalesce(p_from, '-infinity'), v_until, p_batch;
end $$;
call hubgate.expose('hubgate.sweep', '{hubgate_runtime, hubgate_session}', 'hubgate_cron');
-- The table's statistics may be from before its backlog.
alter function hubgate.sweep set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- The same for events, among which any number may be kept because they wait to be sent. So it looks
-- at p_batch of them, newest first, as those are new to it. `reached` is null at the end.
create or replace function hubgate.sweep_events(
  p_from timestamptz, p_batch integer, out deleted integer, out reached timestamptz
) language plpgsql as $$
declare
  v_from timestamptz := coalesce(p_from, now() - interval '7 days');
  v_last timestamptz := (
    select received_at from hubgate.webhook_events where received_at <= v_from
    order by received_at desc offset p_batch - 1 limit 1);
begin
  with gone as (
    delete from hubgate.webhook_events where ctid = any (array(
      select ctid from hubgate.webhook_events
      where received_at between coalesce(v_last, '-infinity') and v_from
      order by received_at desc limit p_batch for update skip locked))
    returning received_at)
  select count(*), min(received_at) into deleted, reached from gone;
  -- After a full batch, more of the very same time may be left.
  if deleted < p_batch then
    reached := nullif(v_last, '-infinity') - interval '1 microsecond';
  end if;
end $$;
call hubgate.expose('hubgate.sweep_events', '{hubgate_runtime}', 'hubgate_cron');
alter function hubgate.sweep_events set enable_seqscan = off set enable_bitmapscan = off set jit = off;

create or replace function hubgate.has_migration(p_version integer) returns boolean language sql as $$
  select exists (select from hubgate.migrations where version = p_version and name like 'hubgate/%')
$$;
call hubgate.expose('hubgate.has_migration', '{hubgate_runtime}', 'hubgate_monitor');

create or replace function hubgate.report() returns json language sql as $$
  select json_build_object(
    'schemaVersion', (select max(version) from hubgate.migrations),
    'rowCounts', json_build_object(
      'users', (select count(distinct user_id) from hubgate.auth_sessions),
      'sessions', (select count(*) from hubgate.auth_sessions),
      'installations', (select count(*) from hubgate.installations),
      'repositories', (select count(*) from hubgate.installation_repositories),
      'events', (select count(*) from hubgate.webhook_events)),
    'recentDeliveries', (
      select coalesce(json_agg(recent), '[]') from (
        select guid, event, action,
          installation_id as "installationId", received_at as "receivedAt"
        from hubgate.webhook_events order by received_at desc limit 20) recent))
$$;
call hubgate.expose('hubgate.report', '{hubgate_runtime}', 'hubgate_monitor');

-- Whether this version of the functions, or a later one, was applied.
create or replace function hubgate.has_functions(p_version integer) returns boolean
language sql as $$
  select exists (
    select from hubgate.migrations
    where substring(name from '^hubgate/functions/(\d+)$')::integer >= p_version)
$$;
call hubgate.expose('hubgate.has_functions', '{hubgate_runtime}', 'hubgate_monitor');

-- How many tokens of grants need another key than this one. A replaced session's has no key's id.
create or replace function hubgate.sealed_otherwise(p_key_id text) returns bigint language sql as $$
  select count(*) from hubgate.held_tokens where key_id <> p_key_id
$$;
call hubgate.expose('hubgate.sealed_otherwise', '{hubgate_runtime}', 'hubgate_monitor');
