-- The second of a batch's two round trips: it leases the events that `events/plan.rs` has picked.
--
-- It waits for no event and no key. What another process has locked, that process sees to.

-- Locks an installation's longest due events of one kind.
create or replace function hubgate.longest_due(p_installation bigint, p_is_scheduled boolean, p_count integer)
returns text[] language plpgsql as $$
begin
  return array(
    select guid from hubgate.outbox
    where installation_id = p_installation and is_scheduled = p_is_scheduled
      and state in ('waiting', 'sending') and due_at <= now()
    order by due_at limit p_count for no key update skip locked);
end $$;
call hubgate.expose('hubgate.longest_due', '{hubgate_sender}');

-- Locks one of those that were tried least. p_share runs from 0 for the longest due to 1 for the newest.
create or replace function hubgate.least_tried(p_installation bigint, p_is_scheduled boolean, p_share float8)
returns text[] language plpgsql as $$
declare
  v_first hubgate.outbox;
begin
  select * into v_first from hubgate.outbox
  where installation_id = p_installation and is_scheduled = p_is_scheduled
    and state in ('waiting', 'sending') and due_at <= now()
  order by attempts, due_at limit 1;
  return array(
    select guid from hubgate.outbox
    where installation_id = p_installation and is_scheduled = p_is_scheduled and state in ('waiting', 'sending')
      and (attempts, due_at) <= (v_first.attempts, v_first.due_at + p_share * (now() - v_first.due_at))
      and due_at <= now()
    order by attempts desc, due_at desc limit 1 for no key update skip locked);
end $$;
call hubgate.expose('hubgate.least_tried', '{hubgate_sender}');

-- Up to p_count events of one kind for a `Pick`.
create or replace function hubgate.find_picked(p_pick jsonb, p_is_scheduled boolean, p_count integer) returns text[]
language plpgsql as $$
begin
  case p_pick ->> 'way'
  when 'longest_due' then
    return hubgate.longest_due((p_pick -> 'installation')::bigint, p_is_scheduled, p_count);
  when 'least_tried' then
    return hubgate.least_tried((p_pick -> 'installation')::bigint, p_is_scheduled, (p_pick -> 'share')::float8);
  when 'successor' then
    -- A parked event is locked only under its key's lock, or `wake_key` would miss it.
    return array_remove(array[case when pg_try_advisory_xact_lock(hubgate.key_lock(p_pick ->> 'key'))
      then hubgate.oldest_of_key(p_pick ->> 'key', p_is_scheduled) end], null);
  end case;
end $$;
call hubgate.expose('hubgate.find_picked', '{hubgate_sender}');

-- Leases an event, or with p_oldest_first the oldest of its key. If that key is held, the event is parked,
-- with up to p_parks others. Returns the event's row, or null if it is no longer to be had.
create or replace function hubgate.lease_event(
  p_guid text, p_lease text, p_until timestamptz, p_oldest_first boolean, p_parks integer
) returns hubgate.outbox language plpgsql as $$
declare
  v_event hubgate.outbox;
  v_oldest text;
begin
  select * into v_event from hubgate.outbox where guid = p_guid for no key update skip locked;
  if (v_event.state = 'parked' or v_event.state in ('waiting', 'sending') and v_event.due_at <= now()) is not true then
    return null;
  end if;
  if v_event.key is not null then
    if not pg_try_advisory_xact_lock(hubgate.key_lock(v_event.key)) then
      return null;
    elsif hubgate.holder_of(v_event.key) is not null then
      perform hubgate.park(v_event, p_parks);
      v_event.state := 'parked';
      return v_event;
    end if;
    v_oldest := case when p_oldest_first then hubgate.oldest_of_key(v_event.key, v_event.is_scheduled) end;
    if v_oldest <> p_guid then
      return hubgate.lease_event(v_oldest, p_lease, p_until, false, p_parks);
    end if;
    perform hubgate.take_key(v_event.key, p_guid, p_until);
  end if;
  update hubgate.outbox set
    state = 'sending', lease = p_lease, due_at = p_until,
    attempts = attempts + 1, attempted_at = now()
  where guid = p_guid returning * into v_event;
  return v_event;
end $$;
call hubgate.expose('hubgate.lease_event', '{hubgate_sender}');

-- What a sender needs of an event. One that is parked has no payload.
create or replace function hubgate.describe_leased(p_event hubgate.outbox) returns hubgate.leased_event
language plpgsql as $$
declare
  v_leased hubgate.leased_event := (p_event.guid, p_event.attempts, p_event.key, p_event.installation_id,
    p_event.is_scheduled, date_part('epoch', now() - p_event.queued_at), false, false, null, null, null);
begin
  if p_event.failed_at is not null then
    v_leased.has_receiver_worked := exists (select from hubgate.outbox_service where id and worked_at >= p_event.failed_at);
    v_leased.has_installation_worked := exists (
      select from hubgate.outbox_installations
      where installation_id = p_event.installation_id and worked_at >= p_event.failed_at);
  end if;
  select event, hook_headers, payload::text into v_leased.event, v_leased.hook_headers, v_leased.payload
  from hubgate.webhook_events where guid = p_event.guid and p_event.state = 'sending';
  return v_leased;
end $$;
call hubgate.expose('hubgate.describe_leased', '{hubgate_sender}');

-- Leases what each `Pick` finds, until the payloads fill p_room bytes.
create or replace function hubgate.lease_picks(
  p_picks jsonb, p_lease text, p_until timestamptz, p_room bigint, p_parks integer
) returns setof hubgate.leased_event language plpgsql as $$
declare
  v_pick jsonb;
  v_guids text[];
  v_guid text;
  v_event hubgate.outbox;
  v_leased hubgate.leased_event;
begin
  for v_pick in select jsonb_array_elements(p_picks) loop
    v_guids := hubgate.find_picked(v_pick, (v_pick -> 'scheduled_first')::boolean, (v_pick -> 'count')::integer);
    if cardinality(v_guids) < (v_pick -> 'count')::integer then
      v_guids := v_guids || hubgate.find_picked(
        v_pick, not (v_pick -> 'scheduled_first')::boolean, (v_pick -> 'count')::integer - cardinality(v_guids));
    end if;
    foreach v_guid in array v_guids loop
      v_event := hubgate.lease_event(v_guid, p_lease, p_until, v_pick ->> 'way' <> 'least_tried', p_parks);
      continue when v_event.guid is null;
      v_leased := hubgate.describe_leased(v_event);
      return next v_leased;
      p_room := p_room - coalesce(octet_length(v_leased.payload), 0);
      exit when p_room <= 0;
    end loop;
    if v_pick ->> 'way' <> 'successor' then
      perform hubgate.end_turn((v_pick -> 'installation')::bigint);
    end if;
    exit when p_room <= 0;
  end loop;
end $$;
call hubgate.expose('hubgate.lease_picks', '{hubgate_sender}');

-- Carries out a `Plan`. If events are leased under the name p_lease already, it returns those again.
create or replace function hubgate.lease_planned(
  p_plan jsonb, p_lease text, p_seconds float8, p_room bigint, p_parks integer
) returns setof hubgate.leased_event language plpgsql as $$
begin
  -- The call that this one repeats may still be at work.
  perform pg_advisory_xact_lock(hashtextextended(p_lease, 0));
  return query select leased.* from hubgate.outbox o, hubgate.describe_leased(o) leased
  where o.lease = p_lease and o.state = 'sending';
  if found then
    return;
  end if;
  if p_plan ->> 'is_down' is not null then
    perform hubgate.set_down((p_plan -> 'is_down')::boolean);
  end if;
  if p_plan ->> 'probe_turn' is not null and not hubgate.claim_probes(p_plan -> 'probe_turn') then
    return;
  end if;
  perform hubgate.note_probes(probed) from jsonb_array_elements(p_plan -> 'probed') probed;
  return query select * from hubgate.lease_picks(
    p_plan -> 'picks', p_lease, clock_timestamp() + make_interval(secs => p_seconds), p_room, p_parks);
end $$;
call hubgate.expose('hubgate.lease_planned', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
alter function hubgate.lease_planned set enable_seqscan = off set enable_bitmapscan = off set jit = off;
