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

-- p_move is any other `Move`. False if it does not apply, and then nothing is stored.
create or replace function hubgate.end_attempt(p_move jsonb) returns boolean language plpgsql as $$
declare
  v_state hubgate.event_state := p_move ->> 'to';
  v_event hubgate.outbox;
  v_milliseconds integer;
  v_detail text := p_move ->> 'detail';
  v_outcome text := p_move ->> 'outcome';
begin
  update hubgate.outbox set
    state = v_state,
    due_at = now() + make_interval(secs => (p_move ->> 'seconds')::float8),
    delivered_at = case when v_state = 'delivered' then now() end,
    failed_at = case when v_state <> 'delivered' then now() end
  where guid = p_move ->> 'guid' and lease is not distinct from p_move ->> 'lease' and p_move -> 'from' ? state::text
    -- A heartbeat may have come since the lease was seen to have run out.
    and (v_outcome is distinct from 'lapsed' or due_at <= now())
  returning * into v_event;
  if not found then
    return false;
  end if;
  v_milliseconds := coalesce((p_move ->> 'milliseconds')::integer, 1000 * date_part('epoch', least(
    now() - make_interval(secs => coalesce((p_move ->> 'overdue')::float8, 0)) - v_event.attempted_at, '12 hours')));
  insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail, url, outcome)
  values (v_event.guid, v_event.attempts, greatest(v_milliseconds, 0), (p_move ->> 'status')::integer, v_detail, p_move ->> 'url', v_outcome)
  on conflict (guid, number) do update
    set ended_at = now(), milliseconds = greatest(v_milliseconds, 0), detail = v_detail, outcome = v_outcome;
  if (p_move -> 'frees_key')::boolean and v_event.key is not null then
    perform hubgate.free_key(v_event.key, v_event.guid);
  end if;
  return true;
end $$;
call hubgate.expose('hubgate.end_attempt', '{hubgate_sender}');

-- The caller has the lock of the event's key.
create or replace function hubgate.move_event(p_move jsonb) returns boolean language plpgsql as $$
begin
  return case p_move ->> 'to' when 'working' then hubgate.extend_lease(p_move) else hubgate.end_attempt(p_move) end;
end $$;
call hubgate.expose('hubgate.move_event', '{hubgate_sender}');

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
    else hubgate.move_event(p_move) end;
end $$;
call hubgate.expose('hubgate.store_report', '{hubgate_runtime}', 'hubgate_sender');
alter function hubgate.store_report set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- p_tallies is a `Tallies`. A call that is repeated adds no failure twice.
create or replace function hubgate.end_attempts(p_moves jsonb, p_tallies jsonb) returns void
language plpgsql as $$
declare
  v_is_new boolean;
begin
  if p_moves = '[]' then
    return;
  end if;
  perform hubgate.lock_keys(array(select e ->> 'key' from jsonb_array_elements(p_moves) e));
  v_is_new := bool_or(hubgate.move_event(e)) from jsonb_array_elements(p_moves) e;
  perform hubgate.tally_receiver(t) from jsonb_extract_path(p_tallies, 'receiver') t
  where v_is_new or (t -> 'works')::boolean;
  perform hubgate.tally_installation(t) from jsonb_array_elements(p_tallies -> 'installations') t
  where v_is_new or (t -> 'works')::boolean;
end $$;
call hubgate.expose('hubgate.end_attempts', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
-- A plan made while the queue was empty must still serve when it is long.
alter function hubgate.end_attempts set enable_seqscan = off set enable_bitmapscan = off set jit = off;
