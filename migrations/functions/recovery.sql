-- Bringing in failed deliveries from GitHub's log, each as of its own time.

create or replace function hubgate.has_event(p_guid text) returns boolean language sql stable as $$
  select exists (select from hubgate.webhook_events where guid = p_guid)
$$;
call hubgate.expose('hubgate.has_event', '{hubgate_runtime, hubgate_cron}', 'hubgate_monitor');

-- Takes in attempts from the log: first ones that failed, and later ones that succeeded.
create or replace function hubgate.note_attempts(p_attempts jsonb) returns void language sql as $$
  insert into hubgate.failed_deliveries as d (guid, attempted_at, attempt_id, next_try_at, succeeded)
  select guid, min(at), min(id) filter (where not ok),
    case when bool_or(not ok) then timestamptz '-infinity' end, bool_or(ok)
  from jsonb_to_recordset(p_attempts) as a (guid text, id text, at timestamptz, ok boolean)
  group by guid having not hubgate.has_event(guid) order by guid
  on conflict (guid) do update set
    attempted_at = least(d.attempted_at, excluded.attempted_at),
    attempt_id = coalesce(d.attempt_id, excluded.attempt_id),
    next_try_at = case when d.attempt_id is null then excluded.next_try_at else d.next_try_at end,
    succeeded = d.succeeded or excluded.succeeded
  where d.attempt_id is null or excluded.succeeded and not d.succeeded
$$;
call hubgate.expose('hubgate.note_attempts', '{hubgate_runtime}', 'hubgate_cron');

-- The oldest that were due when the run began. GitHub keeps a delivery for 3 days.
create or replace function hubgate.due_recoveries(p_run timestamptz, p_lacks_payload boolean, p_count integer)
returns table (guid text, attempt_id text, is_needless boolean, tries integer) language sql as $$
  select guid, attempt_id, hubgate.has_event(guid) or lacks_payload and succeeded, tries
  from hubgate.failed_deliveries
  where next_try_at < p_run and lacks_payload = p_lacks_payload and unfinished < 2
    and attempted_at > now() - interval '3 days'
  order by attempted_at, attempt_id limit p_count
$$;
call hubgate.expose('hubgate.due_recoveries', '{hubgate_runtime}', 'hubgate_cron');

-- The next of those that may kill a run, and the least suspect of them.
create or replace function hubgate.due_suspect(p_run timestamptz)
returns table (guid text, attempt_id text, is_needless boolean, tries integer) language sql as $$
  select guid, attempt_id, hubgate.has_event(guid), tries from hubgate.failed_deliveries
  where unfinished >= 2 and next_try_at < p_run and attempted_at > now() - interval '3 days'
  order by unfinished, attempted_at limit 1
$$;
call hubgate.expose('hubgate.due_suspect', '{hubgate_runtime}', 'hubgate_cron');

-- Comes before they are read, since a run that dies notes nothing. One that keeps killing rests.
create or replace function hubgate.begin_recoveries(p_guids text[]) returns void language sql as $$
  update hubgate.failed_deliveries set
    unfinished = unfinished + 1,
    next_try_at = case when unfinished < 3 then next_try_at else now() + (unfinished - 2) * interval '1 hour' end
  where guid in (
    select guid from hubgate.failed_deliveries where guid = any (p_guids) and next_try_at is not null
    order by guid for no key update)
$$;
call hubgate.expose('hubgate.begin_recoveries', '{hubgate_runtime}', 'hubgate_cron');

-- An outcome is `settled`, `lacks_payload`, `again` after so many seconds, or `left` as it was.
create or replace function hubgate.note_recoveries(p_guids text[], p_outcomes text[], p_seconds float8[])
returns void language sql as $$
  select from hubgate.failed_deliveries where guid = any (p_guids) order by guid for no key update;
  update hubgate.failed_deliveries d set
    unfinished = 0,
    lacks_payload = d.lacks_payload or outcome = 'lacks_payload',
    tries = d.tries + (outcome = 'again')::integer,
    next_try_at = case outcome
      when 'again' then now() + make_interval(secs => seconds)
      when 'settled' then null else d.next_try_at end
  from unnest(p_guids, p_outcomes, p_seconds) as o (guid, outcome, seconds)
  where d.guid = o.guid and d.next_try_at is not null
$$;
call hubgate.expose('hubgate.note_recoveries', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.store_payload_part(p_guid text, p_number integer, p_part text)
returns void language sql as $$
  insert into hubgate.payload_parts values (p_guid, p_number, p_part) on conflict do nothing
$$;
call hubgate.expose('hubgate.store_payload_part', '{hubgate_runtime}', 'hubgate_webhook');

-- hubgate.store_event, for a payload whose beginning was stored in parts.
create or replace function hubgate.store_recovered_event(
  p_guid text, p_event text, p_action text, p_installation_id bigint, p_last_part text,
  p_effect jsonb, p_hook_headers jsonb
) returns boolean language plpgsql as $$
declare
  v_beginning text;
begin
  with parts as (delete from hubgate.payload_parts where guid = p_guid returning number, part)
  select string_agg(part, '' order by number) into v_beginning from parts;
  -- An overlapping run may have taken the parts.
  if exists (select from hubgate.webhook_events where guid = p_guid) then
    return false;
  elsif hubgate.is_forgotten(p_installation_id) then
    -- Its beginning was never stored.
    perform hubgate.store_guid(p_guid);
    return false;
  end if;
  return hubgate.store_event(
    p_guid, p_event, p_action, p_installation_id, concat(v_beginning, p_last_part)::json, p_effect,
    p_hook_headers);
end $$;
call hubgate.expose('hubgate.store_recovered_event', '{hubgate_runtime}', 'hubgate_webhook');
