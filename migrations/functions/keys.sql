-- Keeping two events of one key from being in flight together.
--
-- Whoever takes a key, frees it or parks an event behind it has its lock, so no event is parked just
-- as the holder looks for the next. Those locks are waited for only in order of key, and before any
-- due event is locked. After that they are only tried.

create or replace function hubgate.key_lock(p_key text) returns bigint language sql immutable as $$
  select hashtextextended('hubgate.key ' || p_key, 0)
$$;
call hubgate.expose('hubgate.key_lock', '{hubgate_sender}');

create or replace function hubgate.is_key_held(p_key text) returns boolean language plpgsql as $$
begin
  return exists (select from hubgate.outbox_keys where key = p_key and held_until > now());
end $$;
call hubgate.expose('hubgate.is_key_held', '{hubgate_sender}');

create or replace function hubgate.hold_key(p_key text, p_guid text, p_number integer, p_until timestamptz)
returns void language plpgsql as $$
begin
  insert into hubgate.outbox_keys values (p_key, p_until, p_guid, p_number)
  on conflict (key) do update set held_until = p_until, guid = p_guid, number = p_number;
end $$;
call hubgate.expose('hubgate.hold_key', '{hubgate_sender}');

-- Gives a key, or none, to an event that the caller has leased. False if it may not be sent now: it is
-- then parked, and the attempt does not count.
create or replace function hubgate.set_key(p_guid text, p_number integer, p_key text) returns boolean
language plpgsql as $$
declare
  v_event hubgate.outbox;
begin
  perform pg_advisory_xact_lock(hubgate.key_lock(p_key));
  select * into v_event from hubgate.outbox
  where guid = p_guid and attempts = p_number and is_leased for no key update;
  if not found or v_event.key is not distinct from p_key then
    return found;
  end if;
  if v_event.key is not null then
    update hubgate.outbox_keys set held_until = '-infinity' where key = v_event.key and guid = p_guid;
  end if;

  if hubgate.is_key_held(p_key) or exists (
    select from hubgate.outbox where key = p_key and due_at is not null and (due_at <= now() or due_at = 'infinity')
  ) then
    update hubgate.outbox set key = p_key, due_at = 'infinity', is_leased = false, attempts = attempts - 1
    where guid = p_guid;
    insert into hubgate.outbox_keys values (p_key) on conflict do nothing;
    return false;
  end if;
  update hubgate.outbox set key = p_key where guid = p_guid;
  perform hubgate.hold_key(p_key, p_guid, p_number, v_event.due_at) where p_key is not null;
  return true;
end $$;
call hubgate.expose('hubgate.set_key', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
alter function hubgate.set_key set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- The same for several, each {"guid", "number", "key", "age"}. Returns those that may be sent.
create or replace function hubgate.set_keys(p_events jsonb) returns text[] language plpgsql as $$
declare
  v_event record;
  v_guids text[] := '{}';
begin
  for v_event in
    select * from jsonb_to_recordset(p_events) e (guid text, number integer, key text, age float8)
    order by key, age desc
  loop
    if hubgate.set_key(v_event.guid, v_event.number, v_event.key) then
      v_guids := v_guids || v_event.guid;
    end if;
  end loop;
  return v_guids;
end $$;
call hubgate.expose('hubgate.set_keys', '{hubgate_runtime}', 'hubgate_sender');

-- Locks and returns the keys that these attempts are done with. The caller must pass each on, or free it.
-- An unanswered attempt keeps its key, since the receiver may still be at work.
create or replace function hubgate.finished_keys(p_attempts jsonb) returns text[] language plpgsql as $$
declare
  v_attempt record;
  v_keys text[] := '{}';
begin
  for v_attempt in
    select * from jsonb_to_recordset(p_attempts) a (guid text, number integer, key text, status integer)
    where key is not null and status is not null order by key
  loop
    perform pg_advisory_xact_lock(hubgate.key_lock(v_attempt.key));
    perform from hubgate.outbox_keys
    where key = v_attempt.key and guid = v_attempt.guid and number = v_attempt.number;
    if found then
      v_keys := v_keys || v_attempt.key;
    end if;
  end loop;
  return v_keys;
end $$;
call hubgate.expose('hubgate.finished_keys', '{hubgate_sender}');

create or replace function hubgate.free_keys(p_keys text[]) returns void language plpgsql as $$
begin
  if p_keys <> '{}' then
    update hubgate.outbox_keys set held_until = now() where key = any (p_keys);
  end if;
end $$;
call hubgate.expose('hubgate.free_keys', '{hubgate_sender}');

create or replace function hubgate.forget_key(p_key text) returns void language plpgsql as $$
begin
  delete from hubgate.outbox_keys where key = p_key
    and not exists (select from hubgate.outbox where key = p_key and due_at = 'infinity');
end $$;
call hubgate.expose('hubgate.forget_key', '{hubgate_sender}');

-- Locks the oldest event of a free key that is due or parked. Returns it, or nothing.
create or replace function hubgate.next_of_key(p_key text, p_is_scheduled boolean, p_may_wait boolean) returns text[]
language plpgsql as $$
declare
  v_guid text;
begin
  if p_may_wait then
    select guid into v_guid from hubgate.outbox
    where key = p_key and is_scheduled = p_is_scheduled
      and due_at is not null and (due_at <= now() or due_at = 'infinity')
    order by queued_at limit 1 for no key update;
  else
    select guid into v_guid from hubgate.outbox
    where key = p_key and is_scheduled = p_is_scheduled
      and due_at is not null and (due_at <= now() or due_at = 'infinity')
    order by queued_at limit 1 for no key update skip locked;
  end if;
  if found then
    return array[v_guid];
  end if;
  perform hubgate.forget_key(p_key);
  return '{}';
end $$;
call hubgate.expose('hubgate.next_of_key', '{hubgate_sender}');

-- Parks up to a thousand due events of a key, but none of p_chosen.
create or replace function hubgate.park_events(p_key text, p_chosen text[]) returns void
language plpgsql as $$
begin
  update hubgate.outbox set due_at = 'infinity', is_leased = false where guid = any (array(
    select guid from hubgate.outbox where key = p_key and due_at <= now() and guid <> all (p_chosen)
    order by is_scheduled, queued_at limit 1000 for no key update skip locked));
  insert into hubgate.outbox_keys values (p_key) on conflict do nothing;
end $$;
call hubgate.expose('hubgate.park_events', '{hubgate_sender}');

-- Locks and returns up to p_count keys whose time is up.
create or replace function hubgate.idle_keys(p_except text[], p_count integer) returns text[]
language plpgsql as $$
declare
  v_key text;
  v_keys text[] := '{}';
begin
  for v_key in
    select key from hubgate.outbox_keys where held_until <= now() and key <> all (p_except)
    order by held_until limit p_count
  loop
    continue when not pg_try_advisory_xact_lock(hubgate.key_lock(v_key));
    continue when hubgate.is_key_held(v_key);
    v_keys := v_keys || v_key;
  end loop;
  return v_keys;
end $$;
call hubgate.expose('hubgate.idle_keys', '{hubgate_sender}');

-- Locks what is to be sent next, of GitHub's events or of scheduled ones: the next of each key in p_freed,
-- and then up to p_count in all.
create or replace function hubgate.pick_events(p_is_scheduled boolean, p_freed text[], p_count integer)
returns text[] language plpgsql as $$
declare
  v_key text;
  v_event record;
  v_guids text[] := '{}';
  -- Those that this call has chosen an event of, that another call is busy with, and that it has just parked.
  v_taken text[] := p_freed;
  v_busy text[] := '{}';
  v_parked text[];
begin
  foreach v_key in array p_freed loop
    v_guids := v_guids || hubgate.next_of_key(v_key, p_is_scheduled, true);
  end loop;
  if cardinality(v_guids) >= p_count then
    return v_guids;
  end if;
  foreach v_key in array hubgate.idle_keys(p_freed, 32) loop
    exit when cardinality(v_guids) >= p_count;
    v_guids := v_guids || hubgate.next_of_key(v_key, p_is_scheduled, false);
    v_taken := v_taken || v_key;
  end loop;

  -- Another round is needed only if a key was in the way.
  for v_round in 1..32 loop
    v_parked := '{}';
    for v_event in
      select guid, key from hubgate.outbox
      where is_scheduled = p_is_scheduled and due_at <= now()
        and guid <> all (v_guids) and (key is null or key <> all (v_busy))
      order by due_at limit p_count - cardinality(v_guids) for no key update skip locked
    loop
      if v_event.key is null then
        v_guids := v_guids || v_event.guid;
      elsif v_event.key = any (v_parked) then
        continue;
      elsif not pg_try_advisory_xact_lock(hubgate.key_lock(v_event.key)) then
        v_busy := v_busy || v_event.key;
        v_parked := v_parked || v_event.key;
      elsif v_event.key = any (v_taken) or hubgate.is_key_held(v_event.key) then
        perform hubgate.park_events(v_event.key, v_guids);
        v_parked := v_parked || v_event.key;
      else
        v_guids := v_guids || hubgate.next_of_key(v_event.key, p_is_scheduled, false);
        v_taken := v_taken || v_event.key;
      end if;
    end loop;
    exit when v_parked = '{}';
  end loop;
  return v_guids;
end $$;
call hubgate.expose('hubgate.pick_events', '{hubgate_sender}');

-- A receiver that is down is probed with any due event. So that a parked one can be among them, those
-- of free keys are made due again.
create or replace function hubgate.unpark_events() returns void language plpgsql as $$
declare
  v_key text;
begin
  foreach v_key in array hubgate.idle_keys('{}', 32) loop
    update hubgate.outbox set due_at = queued_at where guid = any (array(
      select guid from hubgate.outbox where key = v_key and due_at = 'infinity'
      order by is_scheduled, queued_at limit 100 for no key update skip locked));
    perform hubgate.forget_key(v_key);
  end loop;
end $$;
call hubgate.expose('hubgate.unpark_events', '{hubgate_sender}');
