-- The duty to send an event to the receiver, and what came of each attempt.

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

-- Stores how an attempt ended, and when its event is due next. Returns when the event failed before:
-- infinity if it never did, and null if the lease was lost, in which case nothing is stored.
create or replace function hubgate.record_attempt(p_attempt jsonb) returns timestamptz language plpgsql as $$
declare
  v_new hubgate.outbox_attempts := jsonb_populate_record(null::hubgate.outbox_attempts, p_attempt);
  v_is_delivered boolean := p_attempt ->> 'sign' = 'works';
  v_failed_at timestamptz;
begin
  select coalesce(failed_at, 'infinity') into v_failed_at from hubgate.outbox
  where guid = v_new.guid and attempts = v_new.number and is_leased for no key update;
  if found then
    insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail, url)
    values (v_new.guid, v_new.number, v_new.milliseconds, v_new.status, v_new.detail, v_new.url);
    update hubgate.outbox set
      is_leased = false,
      delivered_at = case when v_is_delivered then now() end,
      failed_at = case when not v_is_delivered then now() end,
      due_at = now() + make_interval(secs => (p_attempt ->> 'retry_in_seconds')::float8)
    where guid = v_new.guid;
  end if;
  return v_failed_at;
end $$;
call hubgate.expose('hubgate.record_attempt', '{hubgate_sender}');

-- Records attempts, and adds what they show to the receiver's runs of failures. `events/health.rs`
-- says what each sign means, and gives the lengths at which the receiver is down. A scheduled event's
-- failure never counts.
create or replace function hubgate.tally_attempts(p_attempts jsonb, p_down_after jsonb) returns void
language plpgsql as $$
declare
  v_worked_at timestamptz := (select worked_at from hubgate.outbox_service where id);
  v_sum record;
begin
  select bool_or(sign = 'works') as works, bool_or(sign <> 'silent') as answers,
    count(*) filter (where counts) as refused, count(*) filter (where counts and sign = 'silent') as unanswered
  into v_sum
  from (select a, a ->> 'sign' as sign from jsonb_array_elements(p_attempts) a order by a ->> 'guid') sorted,
    hubgate.record_attempt(a) failed_at,
    lateral (select case
      when sign = 'works' then true
      when (a -> 'may_be_own_fault')::boolean and v_worked_at >= failed_at then false
      else not exists (select from hubgate.outbox where guid = a ->> 'guid' and is_scheduled) end) c (counts)
  where failed_at is not null;

  if v_worked_at is null and (v_sum.answers or v_sum.refused > 0) then
    insert into hubgate.outbox_service default values on conflict do nothing;
  end if;
  if v_sum.works then
    -- While all is well, the one row that every process shares is written once a second at most.
    update hubgate.outbox_service set unanswered = 0, refused = 0, is_down = false, worked_at = now()
    where id and (refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
  elsif v_sum.answers or v_sum.refused > 0 then
    update hubgate.outbox_service set (unanswered, refused, is_down) = (
      select u, r, u >= (p_down_after -> 'unanswered')::integer or r >= (p_down_after -> 'refused')::integer
      from (values (case when v_sum.answers then 0 else unanswered + v_sum.unanswered end,
        refused + v_sum.refused)) runs (u, r))
    where id;
  end if;
end $$;
call hubgate.expose('hubgate.tally_attempts', '{hubgate_sender}');

-- Records attempts, then leases up to p_count events until their payloads fill p_room bytes.
-- A receiver that is down gets at most p_probes. If events are leased under the name p_lease already, it
-- returns those again. An event's key is among its headers. While there is room, the next event of each
-- key that the attempts held comes too, whatever p_count.
create or replace function hubgate.lease_events(
  p_attempts jsonb, p_count integer, p_room bigint, p_seconds float8, p_lease text,
  p_caller text, p_probes integer, p_down_after jsonb
) returns table (
  guid text, event text, attempt integer, payload text, hook_headers jsonb, age float8, is_probe boolean
) language plpgsql as $$
declare
  v_guids text[];
  v_is_repeat boolean;
  v_freed text[] := '{}';
  v_places_left integer := 0;
  v_key text;
  v_until timestamptz;
begin
  -- The call that this one repeats may still be at work.
  perform pg_advisory_xact_lock(hashtextextended(p_lease, 0));
  if p_attempts <> '[]' then
    perform hubgate.tally_attempts(p_attempts, p_down_after);
    v_freed := hubgate.finished_keys(p_attempts);
  end if;
  v_guids := array(
    select o.guid from hubgate.outbox o where lease = p_lease and is_leased for no key update);
  v_is_repeat := v_guids <> '{}';
  is_probe := exists (select from hubgate.outbox_service where id and is_down);
  if v_is_repeat or p_room <= 0 then
    null;
  elsif not is_probe then
    v_guids := hubgate.pick_events(false, v_freed, p_count);
    v_places_left := p_count - cardinality(v_guids);
  elsif p_count > 0 then
    perform hubgate.free_keys(v_freed);
    perform hubgate.unpark_events();
    v_guids := hubgate.pick_probes(p_caller, least(p_probes, p_count));
  end if;

  loop
    foreach guid in array v_guids loop
      if is_probe and not v_is_repeat then
        v_key := (select o.key from hubgate.outbox o where o.guid = lease_events.guid);
        continue when not pg_try_advisory_xact_lock(hubgate.key_lock(v_key));
        continue when hubgate.is_key_held(v_key);
      end if;
      update hubgate.outbox o set
        attempts = o.attempts + (not v_is_repeat)::integer, is_leased = true, lease = p_lease,
        due_at = clock_timestamp() + make_interval(secs => p_seconds)
      where o.guid = lease_events.guid
      returning o.attempts, date_part('epoch', now() - o.queued_at), o.key, o.due_at into attempt, age, v_key, v_until;
      select e.event, e.payload::text, e.hook_headers into event, payload, hook_headers
      from hubgate.webhook_events e where e.guid = lease_events.guid;
      if not found then
        -- The owner has deleted the event.
        update hubgate.outbox o set due_at = null, is_leased = false where o.guid = lease_events.guid;
        continue;
      end if;
      if v_key is not null then
        perform hubgate.hold_key(v_key, guid, attempt, v_until);
        v_freed := array_remove(v_freed, v_key);
        hook_headers := coalesce(hook_headers, '{}') || jsonb_build_object('x-hubgate-key', v_key);
      end if;
      return next;
      p_room := p_room - octet_length(payload);
      exit when p_room <= 0 and not v_is_repeat;
    end loop;
    perform hubgate.free_keys(v_freed);

    -- Scheduled events get the places that GitHub's have left.
    exit when v_places_left <= 0 or p_room <= 0;
    exit when not exists (select from hubgate.outbox where is_scheduled and due_at is not null);
    v_guids := hubgate.pick_events(true, '{}', v_places_left);
    v_freed := '{}';
    v_places_left := 0;
  end loop;
end $$;
call hubgate.expose('hubgate.lease_events', '{hubgate_runtime}', 'hubgate_sender');
-- A plan made while the queue was empty must still serve when it is long.
alter function hubgate.lease_events
  set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off set jit = off
  set plan_cache_mode = force_generic_plan;

create or replace function hubgate.has_due_events() returns boolean language sql as $$
  select coalesce(least(
    (select min(due_at) from hubgate.outbox where not is_scheduled),
    (select min(due_at) from hubgate.outbox where is_scheduled),
    (select min(held_until) from hubgate.outbox_keys)) <= now(), false)
$$;
call hubgate.expose('hubgate.has_due_events', '{hubgate_runtime, hubgate_sender}', 'hubgate_monitor');
alter function hubgate.has_due_events set enable_seqscan = off set enable_bitmapscan = off set jit = off;

create or replace function hubgate.note_deliver_run() returns void language sql as $$
  insert into hubgate.outbox_service (ran_at) values (now())
  on conflict (id) do update set ran_at = now(), ran_before_at = outbox_service.ran_at
$$;
call hubgate.expose('hubgate.note_deliver_run', '{hubgate_runtime}', 'hubgate_sender');

create or replace function hubgate.outbox_status() returns json language sql as $$
  select json_build_object(
    'waiting', count(due_at),
    'dead', count(*) - count(due_at),
    'waitingLastHour', count(due_at) filter (where queued_at > now() - interval '1 hour'),
    'oldestSeconds',
      coalesce(date_part('epoch', now() - min(queued_at) filter (where due_at is not null)), 0)::bigint,
    'runGapSeconds', (
      select date_part('epoch', greatest(now() - ran_at, ran_at - ran_before_at))::bigint
      from hubgate.outbox_service where ran_before_at is not null),
    'isDown', exists (select from hubgate.outbox_service where is_down))
  from hubgate.outbox where delivered_at is null
$$;
call hubgate.expose('hubgate.outbox_status', '{hubgate_runtime}', 'hubgate_monitor');
