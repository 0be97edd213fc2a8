-- Handing tokens to services.

-- Changes whenever we learn something of an installation, so that a cached token can be tied to
-- what was known when it was made. Null while it is known to be suspended or deleted.
create or replace function hubgate.installation_version(p_id bigint) returns text language sql as $$
  select case when not coalesce(s.deleted or i.suspended, false)
    then concat(date_part('epoch', s.changed_at), ' ', date_part('epoch', i.github_updated_at), ' ',
      date_part('epoch', s.repositories_changed_at)) end
  from (values (p_id)) as asked (id)
  left join hubgate.installation_sync s using (id)
  left join hubgate.installations i using (id)
$$;
call hubgate.expose('hubgate.installation_version', '{hubgate_runtime, hubgate_session}', 'hubgate_monitor');

-- Makes every process forget the token that it has cached under this key. A token lives an hour,
-- so older notes have done their work.
create or replace function hubgate.renew_token(p_key text) returns void language sql as $$
  insert into hubgate.token_renewals values (p_key, clock_timestamp())
  on conflict (key) do update set renewed_at = excluded.renewed_at;
  delete from hubgate.token_renewals where key = any (array(
    select key from hubgate.token_renewals where renewed_at < now() - interval '2 hours'
    order by renewed_at limit 100 for update skip locked))
$$;
call hubgate.expose('hubgate.renew_token', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.token_renewal(p_key text) returns text language sql as $$
  select coalesce((select date_part('epoch', renewed_at)::text from hubgate.token_renewals where key = p_key), '')
$$;
call hubgate.expose('hubgate.token_renewal', '{hubgate_runtime}', 'hubgate_cron');

-- A repeat adds nothing.
create or replace function hubgate.record_token(p_record jsonb) returns void language plpgsql as $$
begin
  insert into hubgate.token_records (
    token_sha256, request_id, service, issuer, subject, user_id, installation_id, narrowing
  ) values (
    p_record ->> 'token_sha256', p_record ->> 'request_id', p_record ->> 'service',
    p_record ->> 'issuer', p_record ->> 'subject', (p_record ->> 'user_id')::bigint,
    (p_record ->> 'installation_id')::bigint, nullif(p_record -> 'narrowing', 'null')
  ) on conflict do nothing;
end $$;
call hubgate.expose('hubgate.record_token', '{hubgate_runtime, hubgate_session}', 'hubgate_cron');

-- The installation's id and the repository's. Null if the name is unknown, or stands twice because
-- an event is missing.
create or replace function hubgate.repository_named(p_name text) returns bigint[] language plpgsql as $$
begin
  return (
    select min(array[installation_id, id]) from hubgate.installation_repositories
    where lower(full_name) = lower(p_name) having count(*) = 1);
end $$;
call hubgate.expose('hubgate.repository_named', '{hubgate_runtime}', 'hubgate_monitor');

create or replace function hubgate.places_of(p_repositories bigint[]) returns json language sql as $$
  select json_agg(array[installation_id, id]) from hubgate.installation_repositories
  where id = any (p_repositories)
$$;
call hubgate.expose('hubgate.places_of', '{hubgate_runtime}', 'hubgate_monitor');
