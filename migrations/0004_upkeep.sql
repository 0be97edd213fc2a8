-- Deleting what has expired, and reporting on the rest.

-- Deletes one batch from one table. Passing `reached` back as p_from skips the index entries of
-- earlier batches, which keeps a long run linear.
create function hubgate.sweep(
  p_table text, p_from timestamptz, p_batch integer, out deleted integer, out reached timestamptz
) language plpgsql as $$
declare
  v_column text;
  v_until timestamptz;
begin
  select time_column, now() - kept_for into strict v_column, v_until from (values
    ('auth_sessions', 'expires_at', interval '0'),
    ('rate_counters', 'expires_at', interval '0'),
    ('webhook_events', 'received_at', interval '7 days'),
    ('failed_deliveries', 'noted_at', interval '7 days')
  ) as swept (name, time_column, kept_for) where name = p_table;
  execute format(
    'with gone as (
       delete from hubgate.%1$I where ctid = any (array(
         select ctid from hubgate.%1$I where %2$I between $1 and $2
         order by %2$I limit $3 for update skip locked))
       returning %2$I)
     select count(*), max(%2$I) from gone', p_table, v_column)
  into deleted, reached using coalesce(p_from, '-infinity'), v_until, p_batch;
end $$;

create function hubgate.schema_version() returns integer language sql as $$
  select max(version) from hubgate.migrations
$$;

create function hubgate.report() returns json language sql as $$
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

call hubgate.expose('hubgate.sweep', '{hubgate_runtime, hubgate_session}', 'hubgate_cron');
call hubgate.expose('hubgate.schema_version', '{hubgate_runtime}', 'hubgate_monitor');
call hubgate.expose('hubgate.report', '{hubgate_runtime}', 'hubgate_monitor');
