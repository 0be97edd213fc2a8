-- The duty to send an event to the receiver.

-- Queues an event that this very transaction stored. With p_lease, the caller has it for the first attempt.
create or replace function hubgate.add_to_outbox(p_guid text, p_key text, p_lease text, p_seconds float8)
returns boolean language plpgsql as $$
begin
  insert into hubgate.outbox (guid, installation, key, lease, state, attempts, due_at)
  select guid, coalesce(installation_id, 0), p_key, p_lease,
    case when p_lease is null then 'waiting' else 'sending' end::hubgate.event_state, (p_lease is not null)::integer,
    case when p_lease is null then now() else clock_timestamp() + make_interval(secs => p_seconds) end
  from hubgate.webhook_events where guid = p_guid and received_at = now()
  on conflict do nothing;
  return found;
end $$;
call hubgate.expose('hubgate.add_to_outbox', '{hubgate_runtime, hubgate_webhook}', 'hubgate_webhook');

create or replace function hubgate.holds_lease(p_guid text, p_lease text) returns boolean language sql as $$
  select exists (select from hubgate.outbox where guid = p_guid and state = 'sending' and lease = p_lease)
$$;
call hubgate.expose('hubgate.holds_lease', '{hubgate_runtime}', 'hubgate_sender');

-- An installation that is slowed down has its turn up to 10 s later than its events are due.
create or replace function hubgate.has_due_events() returns boolean language sql as $$
  select exists (select from hubgate.outbox_keys where held_until <= now())
    or exists (select from hubgate.outbox where state = 'working' and due_at <= now())
    or exists (
      select from hubgate.outbox_turns, hubgate.first_due_at(installation)
      where due_at <= now() + interval '10 seconds' and first_due_at <= now())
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
    'waiting', count(*) filter (where waits),
    'working', count(*) filter (where not waits and state = 'working'),
    'dead', count(*) filter (where state = 'dead'),
    'waitingLastHour', count(*) filter (where waits and queued_at > now() - interval '1 hour'),
    'oldestSeconds',
      coalesce(date_part('epoch', now() - min(queued_at) filter (where waits)), 0)::bigint,
    'runGapSeconds', (
      select date_part('epoch', greatest(now() - ran_at, ran_at - ran_before_at))::bigint
      from hubgate.outbox_service where ran_before_at is not null),
    'isDown', exists (select from hubgate.outbox_service where is_down))
  from hubgate.outbox, coalesce(state <> 'dead' and (state <> 'working' or due_at <= now())) waits
  where delivered_at is null
$$;
call hubgate.expose('hubgate.outbox_status', '{hubgate_runtime}', 'hubgate_monitor');
