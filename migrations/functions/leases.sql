-- The second of a round's two trips, which leases what was picked.

-- What a sender needs of events that are leased, until their payloads fill p_room bytes.
create or replace function hubgate.read_leased(p_guids text[], p_room bigint) returns setof hubgate.leased_event
language plpgsql as $$
declare
  v_guid text;
  v_leased hubgate.leased_event;
begin
  foreach v_guid in array p_guids loop
    select guid, attempts, key, installation, is_scheduled, date_part('epoch', now() - queued_at),
      failed_at is not null and failed_at <= (select worked_at from hubgate.outbox_service where id) is true,
      failed_at is not null and failed_at <= (
        select worked_at from hubgate.outbox_installations where installation = o.installation) is true,
      e.*
    into v_leased
    from hubgate.outbox o, (select event, hook_headers, payload::text from hubgate.webhook_events where guid = v_guid) e
    where guid = v_guid;
    return next v_leased;
    p_room := p_room - octet_length(v_leased.payload);
    exit when p_room <= 0;
  end loop;
end $$;
call hubgate.expose('hubgate.read_leased', '{hubgate_sender}');

-- A payload's size shows only once it is leased. This undoes that for an event, given as it was before.
create or replace function hubgate.give_back(p_event hubgate.outbox) returns void language plpgsql as $$
begin
  update hubgate.outbox set (state, lease, due_at, attempts, attempted_at) =
    (p_event.state, p_event.lease, p_event.due_at, p_event.attempts, p_event.attempted_at)
  where guid = p_event.guid;
  perform hubgate.free_key(p_event.key, p_event.guid) where p_event.key is not null;
end $$;
call hubgate.expose('hubgate.give_back', '{hubgate_sender}');

-- Leases what the `Pick`s find, as far as p_room allows. An empty row stands for each event that was parked.
create or replace function hubgate.lease_picks(
  p_picks jsonb, p_lease text, p_until timestamptz, p_room bigint, p_parks integer
) returns setof hubgate.leased_event language plpgsql as $$
declare
  v_picked record := hubgate.collect_picks(p_picks, p_until, p_parks);
  v_guids text[] := array(select guid from unnest(v_picked.events));
  v_fit integer;
begin
  update hubgate.outbox
  set state = 'sending', lease = p_lease, due_at = p_until, attempts = attempts + 1, attempted_at = now()
  where guid = any (v_guids);
  return query select * from hubgate.read_leased(v_guids, p_room);
  get diagnostics v_fit = row_count;
  perform hubgate.give_back(event) from unnest(v_picked.events[v_fit + 1:]) event;
  -- An installation whose event did not fit keeps its place.
  perform hubgate.end_turns(array(
    select (p -> 'installation')::bigint from jsonb_array_elements(p_picks) p where p ->> 'way' <> 'successor'
    except (select installation from unnest(v_picked.events[v_fit + 1:])
      except select installation from unnest(v_picked.events[:v_fit]))));
  return query select (null::hubgate.leased_event).* from generate_series(1, v_picked.parked);
end $$;
call hubgate.expose('hubgate.lease_picks', '{hubgate_sender}');

-- Carries out a `Plan`. If events are leased under the name p_lease already, it returns those again.
create or replace function hubgate.lease_planned(
  p_plan jsonb, p_lease text, p_seconds float8, p_room bigint, p_parks integer
) returns setof hubgate.leased_event language plpgsql as $$
begin
  -- The call that this one repeats may still be at work.
  perform pg_advisory_xact_lock(hashtextextended(p_lease, 0));
  return query select * from hubgate.read_leased(
    array(select guid from hubgate.outbox where lease = p_lease and state = 'sending'), null);
  if found then
    return;
  end if;
  if p_plan ->> 'probe_turn' is not null and not hubgate.claim_probes(p_plan -> 'probe_turn') then
    return;
  end if;
  perform hubgate.note_probes(probed) from jsonb_array_elements(p_plan -> 'probed') probed;
  return query select * from hubgate.lease_picks(
    p_plan -> 'picks', p_lease, clock_timestamp() + make_interval(secs => p_seconds), p_room, p_parks);
end $$;
call hubgate.expose('hubgate.lease_planned', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
alter function hubgate.lease_planned
  set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan;
