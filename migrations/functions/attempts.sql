-- Storing what came of attempts. `events/state.rs` decides where each leads.

-- p_move is a `Move` to `working`. False unless the lease still holds.
create or replace function hubgate.extend_lease(p_move jsonb) returns boolean language plpgsql as $$
declare
  v_event hubgate.outbox;
begin
  update hubgate.outbox set state = 'working', due_at = least(
    clock_timestamp() + make_interval(secs => (p_move ->> 'seconds')::float8), attempted_at + interval '12 hours')
  where guid = p_move ->> 'guid' and lease = p_move ->> 'lease' and p_move -> 'from' ? state::text
    and due_at > clock_timestamp()
  returning * into v_event;
  update hubgate.outbox_keys set held_until = v_event.due_at where key = v_event.key and guid = v_event.guid;
  return v_event.guid is not null;
end $$;
call hubgate.expose('hubgate.extend_lease', '{hubgate_sender}');

-- The same for any other `Move`s. Those that do not apply store nothing, and it is false if none did.
create or replace function hubgate.store_endings(p_moves jsonb) returns boolean language plpgsql as $$
declare
  v_ended record;
begin
  for v_ended in with ended as (
    update hubgate.outbox o set
      state = m."to",
      due_at = now() + make_interval(secs => m.seconds),
      delivered_at = case when m."to" = 'delivered' then now() end,
      failed_at = case when m."to" <> 'delivered' then now() end
    from jsonb_to_recordset(p_moves) m (
      guid text, lease text, "from" hubgate.event_state[], "to" hubgate.event_state, seconds float8, frees_key boolean,
      outcome text, status integer, detail text, url text, milliseconds integer, overdue float8)
    where o.guid = any (array(select jsonb_array_elements(p_moves) ->> 'guid'))
      and o.guid = m.guid and o.lease is not distinct from m.lease and o.state = any (m."from") and m."to" <> 'working'
      -- A heartbeat may have come since the lease was seen to have run out.
      and (m.outcome is distinct from 'lapsed' or o.due_at <= now())
    returning m.*, o.key, o.attempts, date_part('epoch', now() - o.attempted_at) - m.overdue as took
  ), recorded as (
    insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail, url, outcome)
    select guid, attempts, coalesce(milliseconds, 1000 * least(greatest(took, 0), 12 * 3600)), status, detail, url, outcome
    from ended
    on conflict (guid, number) do update set
      ended_at = now(), milliseconds = excluded.milliseconds, detail = excluded.detail, outcome = excluded.outcome)
  select guid, key, frees_key from ended
  loop
    if v_ended.frees_key and v_ended.key is not null then
      perform hubgate.free_key(v_ended.key, v_ended.guid);
    end if;
  end loop;
  return found;
end $$;
call hubgate.expose('hubgate.store_endings', '{hubgate_sender}');

-- The caller has the locks of their keys. False if none of them applied.
create or replace function hubgate.move_events(p_moves jsonb) returns boolean language plpgsql as $$
declare
  v_has_ended boolean := hubgate.store_endings(p_moves);
begin
  return bool_or(hubgate.extend_lease(m)) is true or v_has_ended
  from jsonb_array_elements(p_moves) m where m ->> 'to' = 'working';
end $$;
call hubgate.expose('hubgate.move_events', '{hubgate_sender}');

-- Stores what the receiver has reported. `holds` is false if the lease is lost, or the attempt has ended otherwise.
create or replace function hubgate.store_report(p_move jsonb, out holds boolean, out key text)
language plpgsql as $$
declare
  v_event hubgate.outbox;
  v_ended text;
begin
  key := (select o.key from hubgate.outbox o where guid = p_move ->> 'guid');
  perform hubgate.lock_keys(array[key]);
  select * into v_event from hubgate.outbox where guid = p_move ->> 'guid' for no key update;
  -- Any success but a 202 has said `done`.
  select case when status between 200 and 299 and status <> 202 then 'done' else nullif(outcome, 'lapsed') end
  into v_ended from hubgate.outbox_attempts where guid = v_event.guid and number = v_event.attempts;
  holds := case
    when v_event.lease is distinct from p_move ->> 'lease' then false
    when v_ended is not null then v_ended is not distinct from p_move ->> 'outcome'
    else hubgate.move_events(jsonb_build_array(p_move)) end;
end $$;
call hubgate.expose('hubgate.store_report', '{hubgate_runtime}', 'hubgate_sender');
alter function hubgate.store_report set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- p_tallies is a `Tallies`. A call that is repeated adds no failure twice. True if the receiver was down until now.
create or replace function hubgate.end_attempts(p_moves jsonb, p_tallies jsonb) returns boolean
language plpgsql as $$
declare
  v_is_new boolean;
  v_is_back boolean;
begin
  if p_moves = '[]' then
    return false;
  end if;
  perform hubgate.lock_keys(array(select e ->> 'key' from jsonb_array_elements(p_moves) e));
  v_is_new := hubgate.move_events(p_moves);
  select hubgate.tally_receiver(t) into v_is_back from jsonb_extract_path(p_tallies, 'receiver') t
  where v_is_new or (t -> 'works')::boolean;
  perform hubgate.tally_installation(t) from jsonb_array_elements(p_tallies -> 'installations') t
  where v_is_new or (t -> 'works')::boolean;
  return v_is_back is true;
end $$;
call hubgate.expose('hubgate.end_attempts', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
-- A plan made while the queue was empty must still serve when it is long. Planning each call anew would cost a seventh of the rate.
alter function hubgate.end_attempts
  set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan;
