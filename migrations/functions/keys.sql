-- Keeping two events of one key from being in flight together.
--
-- A key has a row while an event holds it, or is parked behind it. Once `held_until` has come, `wake_keys`
-- sees to those that are parked. A row with no `guid` is not held: it is only there to be woken.
--
-- Whoever takes a key, frees it or parks an event behind it has its lock, so no event is parked just
-- as the holder looks for the next. Those locks are waited for only in order of key, and before any
-- event is locked. After that they are only tried.

create or replace function hubgate.key_lock(p_key text) returns bigint language sql immutable as $$
  select hashtextextended('hubgate.key ' || p_key, 0)
$$;
call hubgate.expose('hubgate.key_lock', '{hubgate_sender}');

create or replace function hubgate.lock_keys(p_keys text[]) returns void language plpgsql as $$
begin
  perform pg_advisory_xact_lock(hubgate.key_lock(key)) from (select unnest(p_keys) order by 1) sorted (key);
end $$;
call hubgate.expose('hubgate.lock_keys', '{hubgate_sender}');

-- The event that holds a key, or null.
create or replace function hubgate.holder_of(p_key text) returns text language plpgsql as $$
begin
  return (select guid from hubgate.outbox_keys where key = p_key and held_until > now());
end $$;
call hubgate.expose('hubgate.holder_of', '{hubgate_sender}');

create or replace function hubgate.take_key(p_key text, p_guid text, p_until timestamptz) returns void
language plpgsql as $$
begin
  insert into hubgate.outbox_keys (key, held_until, guid) values (p_key, p_until, p_guid)
  on conflict (key) do update set held_until = p_until, guid = p_guid;
end $$;
call hubgate.expose('hubgate.take_key', '{hubgate_sender}');

-- Has a key woken next, unless another event than p_guid holds it.
create or replace function hubgate.free_key(p_key text, p_guid text) returns void language plpgsql as $$
begin
  insert into hubgate.outbox_keys as k (key, held_until) values (p_key, now())
  on conflict (key) do update set held_until = now(), guid = null where k.guid is null or k.guid = p_guid;
end $$;
call hubgate.expose('hubgate.free_key', '{hubgate_sender}');

-- The oldest event of a key that is parked or due. Of those that are due, it looks at the first sixteen.
create or replace function hubgate.oldest_of_key(p_key text, p_is_scheduled boolean) returns text
language plpgsql as $$
begin
  return guid from (
    (select guid, queued_at from hubgate.outbox
     where key = p_key and is_scheduled = p_is_scheduled and state = 'parked' order by queued_at limit 1)
    union all
    (select guid, queued_at from hubgate.outbox
     where key = p_key and is_scheduled = p_is_scheduled and state in ('waiting', 'sending') and due_at <= now()
     order by due_at limit 16)
  ) candidates order by queued_at limit 1;
end $$;
call hubgate.expose('hubgate.oldest_of_key', '{hubgate_sender}');

-- Parks an event that the caller has locked, and up to p_more others of its key that are due.
create or replace function hubgate.park(p_event hubgate.outbox, p_more integer) returns void
language plpgsql as $$
declare
  v_guid text;
begin
  foreach v_guid in array p_event.guid || array(
    select guid from hubgate.outbox
    where key = p_event.key and is_scheduled = p_event.is_scheduled
      and state in ('waiting', 'sending') and due_at <= now()
    order by due_at limit p_more for no key update skip locked)
  loop
    update hubgate.outbox set state = 'parked' where guid = v_guid;
  end loop;
end $$;
call hubgate.expose('hubgate.park', '{hubgate_sender}');

-- Gives a key, or none, to an event that the caller has leased. False if it may not be sent now: it is
-- then parked, and the attempt does not count.
create or replace function hubgate.assign_key(p_guid text, p_lease text, p_key text) returns boolean
language plpgsql as $$
declare
  v_event hubgate.outbox;
  v_holder text;
begin
  perform hubgate.lock_keys(array[p_key, (select key from hubgate.outbox where guid = p_guid)]);
  select * into v_event from hubgate.outbox where guid = p_guid for no key update;
  if (v_event.state, v_event.lease) is distinct from ('sending', p_lease) then
    return false;
  end if;
  if v_event.key is distinct from p_key then
    update hubgate.outbox set key = p_key where guid = p_guid;
    perform hubgate.free_key(v_event.key, p_guid) where v_event.key is not null;
  end if;
  v_holder := hubgate.holder_of(p_key);
  if p_key is null or v_holder = p_guid then
    return true;
  elsif coalesce(v_holder, hubgate.oldest_of_key(p_key, false), hubgate.oldest_of_key(p_key, true)) is null then
    perform hubgate.take_key(p_key, p_guid, v_event.due_at);
    return true;
  end if;
  update hubgate.outbox set state = 'parked', attempts = attempts - 1 where guid = p_guid;
  perform hubgate.free_key(p_key, null) where v_holder is null;
  return false;
end $$;
call hubgate.expose('hubgate.assign_key', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
alter function hubgate.assign_key set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- The same for several in their order, each {"guid", "key", "old_key"}. Returns those that may be sent.
create or replace function hubgate.assign_keys(p_lease text, p_events jsonb) returns text[] language plpgsql as $$
begin
  perform hubgate.lock_keys(array(
    select unnest(array[e ->> 'key', e ->> 'old_key']) from jsonb_array_elements(p_events) e));
  return array(
    select e ->> 'guid' from jsonb_array_elements(p_events) e where hubgate.assign_key(e ->> 'guid', p_lease, e ->> 'key'));
end $$;
call hubgate.expose('hubgate.assign_keys', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');

-- Has the oldest parked event of a free key wait in its installation's line.
create or replace function hubgate.wake_key(p_key text) returns void language plpgsql as $$
declare
  v_has_woken boolean;
begin
  update hubgate.outbox set state = 'waiting', due_at = queued_at where guid = (
    select guid from hubgate.outbox where key = p_key and state = 'parked'
    order by is_scheduled, queued_at limit 1 for no key update skip locked);
  v_has_woken := found;
  perform from hubgate.outbox where key = p_key and state = 'parked' order by is_scheduled, queued_at limit 1;
  if not found then
    delete from hubgate.outbox_keys where key = p_key;
  elsif v_has_woken then
    -- That event's attempt wakes the key again. This time is in case the event is deleted first.
    update hubgate.outbox_keys set guid = null, held_until = now() + interval '5 minutes' where key = p_key;
  end if;
end $$;
call hubgate.expose('hubgate.wake_key', '{hubgate_sender}');

-- Wakes some of the keys whose time has come. True if more may be left.
create or replace function hubgate.wake_keys(p_except text[]) returns boolean language plpgsql as $$
declare
  c_batch constant integer := 32;
  v_key text;
  v_woken integer := 0;
begin
  for v_key in
    select key from hubgate.outbox_keys where held_until <= now() and key <> all (p_except)
    order by held_until limit c_batch
  loop
    continue when not pg_try_advisory_xact_lock(hubgate.key_lock(v_key));
    continue when hubgate.holder_of(v_key) is not null;
    perform hubgate.wake_key(v_key);
    v_woken := v_woken + 1;
  end loop;
  return v_woken = c_batch;
end $$;
call hubgate.expose('hubgate.wake_keys', '{hubgate_sender}');
