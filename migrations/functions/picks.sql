-- Finding and locking the events that `events/plan.rs` has picked.
--
-- Nothing here waits for an event or a key. What another process has locked, that process sees to.

-- Locks an installation's longest due events of one kind.
create or replace function hubgate.longest_due(
  p_installation bigint, p_is_scheduled boolean, p_count integer, p_except text[]
) returns hubgate.outbox[] language plpgsql as $$
begin
  return array(
    select o from hubgate.outbox o
    where installation = p_installation and is_scheduled = p_is_scheduled
      and state in ('waiting', 'sending') and due_at <= now() and guid <> all (p_except)
    order by due_at limit p_count for no key update skip locked);
end $$;
call hubgate.expose('hubgate.longest_due', '{hubgate_sender}');

-- Locks one of those that were tried least. p_share runs from 0 for the longest due to 1 for the newest.
create or replace function hubgate.least_tried(
  p_installation bigint, p_is_scheduled boolean, p_share float8, p_except text[]
) returns hubgate.outbox[] language plpgsql as $$
declare
  v_first hubgate.outbox;
begin
  select * into v_first from hubgate.outbox
  where installation = p_installation and is_scheduled = p_is_scheduled
    and state in ('waiting', 'sending') and due_at <= now() and guid <> all (p_except)
  order by attempts, due_at limit 1;
  return array(
    select o from hubgate.outbox o
    where installation = p_installation and is_scheduled = p_is_scheduled and state in ('waiting', 'sending')
      and (attempts, due_at) <= (v_first.attempts, v_first.due_at + p_share * (now() - v_first.due_at))
      and due_at <= now() and guid <> all (p_except)
    order by attempts desc, due_at desc limit 1 for no key update skip locked);
end $$;
call hubgate.expose('hubgate.least_tried', '{hubgate_sender}');

-- Locks the oldest event of a key that is parked or due. Null if there is none, or the key is locked:
-- `wake_key` would miss a parked event that is locked without it.
create or replace function hubgate.lock_oldest(p_key text, p_is_scheduled boolean) returns hubgate.outbox
language plpgsql as $$
declare
  v_guid text := case when pg_try_advisory_xact_lock(hubgate.key_lock(p_key))
    then hubgate.oldest_of_key(p_key, p_is_scheduled) end;
  v_event hubgate.outbox;
begin
  select * into v_event from hubgate.outbox where guid = v_guid for no key update skip locked;
  return case when v_event.state = 'parked' or v_event.state in ('waiting', 'sending') and v_event.due_at <= now()
    then v_event end;
end $$;
call hubgate.expose('hubgate.lock_oldest', '{hubgate_sender}');

-- Up to p_count events of one kind for a `Pick`, and none of p_except.
create or replace function hubgate.find_picked(p_pick jsonb, p_is_scheduled boolean, p_count integer, p_except text[])
returns hubgate.outbox[] language plpgsql as $$
begin
  case p_pick ->> 'way'
  when 'longest_due' then
    return hubgate.longest_due((p_pick -> 'installation')::bigint, p_is_scheduled, p_count, p_except);
  when 'least_tried' then
    return hubgate.least_tried((p_pick -> 'installation')::bigint, p_is_scheduled, (p_pick -> 'share')::float8, p_except);
  when 'successor' then
    return array(
      select e from hubgate.lock_oldest(p_pick ->> 'key', p_is_scheduled) e where e.guid is not null);
  end case;
end $$;
call hubgate.expose('hubgate.find_picked', '{hubgate_sender}');

-- Takes its key for an event that the caller has locked, or with p_oldest_first for the oldest of that key.
-- Returns the event that has it. If the key is held, the event is parked, with up to p_parks others.
create or replace function hubgate.claim_key(
  p_event hubgate.outbox, p_until timestamptz, p_oldest_first boolean, p_parks integer,
  out claimed hubgate.outbox, out is_parked boolean
) language plpgsql as $$
begin
  is_parked := false;
  if not pg_try_advisory_xact_lock(hubgate.key_lock(p_event.key)) then
    return;
  elsif hubgate.holder_of(p_event.key) is not null then
    perform hubgate.park(p_event, p_parks);
    is_parked := true;
    return;
  end if;
  claimed := case when p_oldest_first then hubgate.lock_oldest(p_event.key, p_event.is_scheduled) else p_event end;
  perform hubgate.take_key(claimed.key, claimed.guid, p_until) where claimed.guid is not null;
end $$;
call hubgate.expose('hubgate.claim_key', '{hubgate_sender}');

-- Locks the events that the `Pick`s find and that may be sent, and counts those that it had to park.
create or replace function hubgate.collect_picks(
  p_picks jsonb, p_until timestamptz, p_parks integer, out events hubgate.outbox[], out parked integer
) language plpgsql as $$
declare
  v_pick jsonb;
  v_count integer;
  v_first boolean;
  v_found hubgate.outbox[];
  v_event hubgate.outbox;
  v_claim record;
  v_guids text[] := '{}';
begin
  events := '{}';
  parked := 0;
  for v_pick, v_count, v_first in select p, p -> 'count', p -> 'scheduled_first' from jsonb_array_elements(p_picks) p loop
    v_found := hubgate.find_picked(v_pick, v_first, v_count, v_guids);
    if cardinality(v_found) < v_count then
      v_found := v_found || hubgate.find_picked(v_pick, not v_first, v_count - cardinality(v_found), v_guids);
    end if;
    foreach v_event in array v_found loop
      continue when v_event.guid = any (v_guids);
      if v_event.key is not null then
        v_claim := hubgate.claim_key(v_event, p_until, v_pick ->> 'way' = 'longest_due', p_parks);
        parked := parked + v_claim.is_parked::integer;
        v_event := v_claim.claimed;
        continue when v_event.guid is null;
      end if;
      events := events || v_event;
      v_guids := v_guids || v_event.guid;
    end loop;
  end loop;
end $$;
call hubgate.expose('hubgate.collect_picks', '{hubgate_sender}');
