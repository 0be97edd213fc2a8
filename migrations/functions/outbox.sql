-- The duty to send an event to the user's own service, and what came of each attempt.

-- Queues an event that this very transaction stored. With p_seconds, the caller has it for the
-- first attempt, under the name p_lease.
create or replace function hubgate.enqueue(p_guid text, p_seconds float8, p_lease text) returns boolean
language plpgsql as $$
begin
  insert into hubgate.outbox (guid, attempts, is_leased, lease, due_at)
  select guid, (p_seconds is not null)::integer, p_seconds is not null, p_lease,
    clock_timestamp() + make_interval(secs => coalesce(p_seconds, 0))
  from hubgate.webhook_events where guid = p_guid and received_at = now()
  on conflict do nothing;
  return found;
end $$;
call hubgate.expose('hubgate.enqueue', '{hubgate_runtime}', 'hubgate_webhook');

create or replace function hubgate.holds_lease(p_guid text, p_lease text) returns boolean language sql as $$
  select exists (select from hubgate.outbox where guid = p_guid and is_leased and lease = p_lease)
$$;
call hubgate.expose('hubgate.holds_lease', '{hubgate_runtime}', 'hubgate_sender');

-- Records how attempts ended, and from that judges the service.
--
-- It is down after 3 failures in a row that it did not answer itself, or 50 of any kind. An event
-- that fails again, though the service has worked since, is itself at fault and does not count.
create or replace function hubgate.record_attempts(p_attempts jsonb) returns void language plpgsql as $$
declare
  v_attempt record;
  v_event hubgate.outbox;
  v_worked_at timestamptz := (select worked_at from hubgate.outbox_service where id);
  v_is_success boolean;
  v_is_answer boolean;
  v_worked boolean := false;
  v_answered boolean := false;
  v_unanswered integer := 0;
  v_refused integer := 0;
begin
  for v_attempt in
    select * from jsonb_to_recordset(p_attempts) as a (
      guid text, number integer, milliseconds integer, status integer, detail text, retry_after float8,
      url text)
    order by guid
  loop
    select * into v_event from hubgate.outbox
    where guid = v_attempt.guid and attempts = v_attempt.number and is_leased for no key update;
    continue when not found;
    insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail, url) values (
      v_attempt.guid, v_attempt.number, v_attempt.milliseconds, v_attempt.status, v_attempt.detail,
      v_attempt.url);

    v_is_success := coalesce(v_attempt.status between 200 and 299, false);
    update hubgate.outbox set
      is_leased = false,
      delivered_at = case when v_is_success then now() end,
      failed_at = case when not v_is_success then now() end,
      due_at = case when not (v_is_success or attempts >= 8 and queued_at <= now() - interval '3 days')
        then now() + make_interval(
          secs => least(greatest(5 * 3 ^ least(attempts - 1, 6), v_attempt.retry_after), 3600)) end
    where guid = v_event.guid;

    v_is_answer := coalesce(v_attempt.status not in (429, 502, 503, 504), false);
    v_worked := v_worked or v_is_success;
    v_answered := v_answered or v_is_answer;
    continue when v_is_success
      or v_worked_at >= v_event.failed_at and (v_is_answer or v_event.attempts > 2);
    v_refused := v_refused + 1;
    v_unanswered := v_unanswered + (not v_is_answer)::integer;
  end loop;

  if v_worked_at is null and (v_answered or v_refused > 0) then
    insert into hubgate.outbox_service default values on conflict do nothing;
  end if;
  if v_worked then
    -- While all is well, the one row that every process shares is written once a second at most.
    update hubgate.outbox_service set unanswered = 0, refused = 0, is_down = false, worked_at = now()
    where id and (refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
  elsif v_answered or v_refused > 0 then
    update hubgate.outbox_service set
      unanswered = case when v_answered then 0 else unanswered + v_unanswered end,
      refused = refused + v_refused,
      is_down = not v_answered and unanswered + v_unanswered >= 3 or refused + v_refused >= 50
    where id;
  end if;
end $$;
call hubgate.expose('hubgate.record_attempts', '{hubgate_sender}');

-- Records attempts, then leases up to p_count events until their payloads fill p_room bytes.
-- A service that is down gets at most p_probes. If events are leased under the name p_lease already, it
-- returns those again.
create or replace function hubgate.lease_events(
  p_attempts jsonb, p_count integer, p_room bigint, p_seconds float8, p_lease text,
  p_caller text, p_probes integer
) returns table (guid text, event text, attempt integer, payload text, hook_headers jsonb, is_probe boolean)
language plpgsql as $$
declare
  v_guids text[];
  v_is_repeat boolean;
begin
  -- The call that this one repeats may still be at work.
  perform pg_advisory_xact_lock(hashtextextended(p_lease, 0));
  perform hubgate.record_attempts(p_attempts);
  v_guids := array(
    select o.guid from hubgate.outbox o where lease = p_lease and is_leased for no key update);
  v_is_repeat := v_guids <> '{}';
  is_probe := exists (select from hubgate.outbox_service where id and is_down);
  p_count := case when v_is_repeat or p_room <= 0 then 0 else p_count end;
  if p_count > 0 and is_probe then
    v_guids := hubgate.pick_probes(p_caller, least(p_probes, p_count));
  elsif p_count > 0 then
    v_guids := array(
      select o.guid from hubgate.outbox o where due_at <= now()
      order by due_at limit p_count for no key update skip locked);
  end if;

  foreach guid in array v_guids loop
    update hubgate.outbox o set
      attempts = o.attempts + (not v_is_repeat)::integer, is_leased = true, lease = p_lease,
      due_at = clock_timestamp() + make_interval(secs => p_seconds)
    where o.guid = lease_events.guid returning o.attempts into attempt;
    select e.event, e.payload::text, e.hook_headers into event, payload, hook_headers
    from hubgate.webhook_events e where e.guid = lease_events.guid;
    if not found then
      -- The owner has deleted the event.
      update hubgate.outbox o set due_at = null, is_leased = false where o.guid = lease_events.guid;
      continue;
    end if;
    return next;
    p_room := p_room - octet_length(payload);
    exit when p_room <= 0 and not v_is_repeat;
  end loop;
end $$;
call hubgate.expose('hubgate.lease_events', '{hubgate_runtime}', 'hubgate_sender');
-- A plan made while the queue was empty must still serve when it is long.
alter function hubgate.lease_events
  set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off set jit = off;

create or replace function hubgate.has_due_events() returns boolean language sql as $$
  select coalesce(min(due_at) <= now(), false) from hubgate.outbox
$$;
call hubgate.expose('hubgate.has_due_events', '{hubgate_runtime, hubgate_sender}', 'hubgate_monitor');
alter function hubgate.has_due_events set enable_seqscan = off set enable_bitmapscan = off set jit = off;

create or replace function hubgate.outbox_status() returns json language sql as $$
  select json_build_object(
    'waiting', count(due_at),
    'dead', count(*) - count(due_at),
    'waitingLastHour', count(due_at) filter (where queued_at > now() - interval '1 hour'),
    'oldestSeconds',
      coalesce(date_part('epoch', now() - min(queued_at) filter (where due_at is not null)), 0)::bigint,
    'isDown', exists (select from hubgate.outbox_service where is_down))
  from hubgate.outbox where delivered_at is null
$$;
call hubgate.expose('hubgate.outbox_status', '{hubgate_runtime}', 'hubgate_monitor');
