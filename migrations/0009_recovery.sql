-- Bringing in failed deliveries from GitHub's log, each as of its own time.

alter table hubgate.failed_deliveries
  -- GitHub's id for the first attempt, which need not fit a bigint.
  add attempt_id text,
  -- Null once nothing is left to do.
  add next_try_at timestamptz,
  add tries integer not null default 0,
  add lacks_payload boolean not null default false,
  -- A later attempt succeeded, perhaps at the back end that the app had before.
  add succeeded boolean not null default false;
create index on hubgate.failed_deliveries (lacks_payload, attempted_at, attempt_id)
  where next_try_at is not null;

-- A payload of many megabytes on its way in. Sent whole, the driver would copy it twice.
create table hubgate.payload_parts (
  guid text collate "C" references hubgate.failed_deliveries on delete cascade,
  number integer,
  part text not null,
  primary key (guid, number)
);
alter table hubgate.payload_parts enable row level security, force row level security;
create policy owner on hubgate.payload_parts to current_user using (true);
grant select, insert, delete on hubgate.payload_parts to hubgate_webhook;
create policy webhook on hubgate.payload_parts to hubgate_webhook using (true);

create function hubgate.has_event(p_guid text) returns boolean language sql stable as $$
  select exists (select from hubgate.webhook_events where guid = p_guid)
$$;

-- Takes in attempts from the log: first ones that failed, and later ones that succeeded.
create function hubgate.note_attempts(p_attempts jsonb) returns void language sql as $$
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

-- The oldest that were due when the run began. GitHub keeps a delivery for 3 days.
create function hubgate.due_deliveries(p_run timestamptz, p_lacks_payload boolean, p_count integer)
returns table (guid text, attempt_id text, is_needless boolean) language sql as $$
  select guid, attempt_id, hubgate.has_event(guid) or lacks_payload and succeeded
  from hubgate.failed_deliveries
  where next_try_at < p_run and lacks_payload = p_lacks_payload
    and attempted_at > now() - interval '3 days'
  order by attempted_at, attempt_id limit p_count
$$;

-- An outcome is `settled`, `lacks_payload` or `again`. A first retry is for the next run. Then the
-- gaps grow, so that deliveries which never come cannot use up every run.
create function hubgate.note_outcomes(p_guids text[], p_outcomes text[]) returns void
language sql as $$
  update hubgate.failed_deliveries d set
    lacks_payload = d.lacks_payload or outcome = 'lacks_payload',
    tries = d.tries + (outcome = 'again')::integer,
    next_try_at = case outcome
      when 'again' then now() + interval '10 minutes' * (2 ^ least(d.tries, 6) - 1)
      when 'lacks_payload' then d.next_try_at end
  from unnest(p_guids, p_outcomes) as o (guid, outcome)
  where d.guid = o.guid and d.next_try_at is not null
$$;

create function hubgate.store_payload_part(p_guid text, p_number integer, p_part text)
returns void language sql as $$
  insert into hubgate.payload_parts values (p_guid, p_number, p_part) on conflict do nothing
$$;

-- hubgate.receive_event, for a payload whose beginning was stored in parts.
create function hubgate.recover_event(
  p_guid text, p_event text, p_action text, p_installation_id bigint, p_last_part text,
  p_effect jsonb
) returns boolean language plpgsql as $$
declare
  v_beginning text;
begin
  with parts as (delete from hubgate.payload_parts where guid = p_guid returning number, part)
  select string_agg(part, '' order by number) into v_beginning from parts;
  -- An overlapping run may have taken the parts.
  if exists (select from hubgate.webhook_events where guid = p_guid) then
    return false;
  end if;
  return hubgate.receive_event(
    p_guid, p_event, p_action, p_installation_id, concat(v_beginning, p_last_part)::json, p_effect);
end $$;

call hubgate.expose('hubgate.has_event', '{hubgate_runtime, hubgate_cron}', 'hubgate_monitor');
call hubgate.expose('hubgate.note_attempts', '{hubgate_runtime}', 'hubgate_cron');
call hubgate.expose('hubgate.due_deliveries', '{hubgate_runtime}', 'hubgate_cron');
call hubgate.expose('hubgate.note_outcomes', '{hubgate_runtime}', 'hubgate_cron');
call hubgate.expose('hubgate.store_payload_part', '{hubgate_runtime}', 'hubgate_webhook');
call hubgate.expose('hubgate.recover_event', '{hubgate_runtime}', 'hubgate_webhook');
