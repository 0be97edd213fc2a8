-- Choosing what to send to a receiver that is down.

-- Whether the caller may probe now. Webhook calls share one turn every 10 s, and so do runs of the
-- cron that begin. A run that is under way has a limit of its own. Returns the probes so far.
create or replace function hubgate.take_probe_turn(p_caller text, p_count integer) returns bigint
language sql as $$
  update hubgate.outbox_service set
    probes = probes + p_count,
    next_probe_at = now() + interval '10 seconds',
    is_probed_by_cron = p_caller = 'new_run' or is_probed_by_cron and next_probe_at > now()
  where id and (next_probe_at <= now() or p_caller = 'run' or p_caller = 'new_run' and not is_probed_by_cron)
    and hubgate.has_due_events()
  returning probes - p_count
$$;
call hubgate.expose('hubgate.take_probe_turn', '{hubgate_sender}');

-- Locks one due event. The events that failed may be at fault, so they are chosen in three ways by
-- turns: the newest of the least tried; any of those; and the longest due, which in the end is each.
create or replace function hubgate.pick_probe(p_is_scheduled boolean, p_turn bigint, p_taken text[]) returns text
language plpgsql as $$
declare
  v_least hubgate.outbox;
  v_until timestamptz := now();
  v_guid text;
begin
  select * into v_least from hubgate.outbox
  where is_scheduled = p_is_scheduled and due_at <= now() and guid <> all (p_taken)
  order by attempts, due_at limit 1;
  if p_turn % 3 = 1 and isfinite(v_least.due_at) then
    v_until := v_least.due_at + random() * (now() - v_least.due_at);
  end if;
  select guid into v_guid from hubgate.outbox
  where p_turn % 3 < 2 and (attempts, due_at) <= (v_least.attempts, v_until)
    and is_scheduled = p_is_scheduled and due_at <= now() and guid <> all (p_taken)
  order by attempts desc, due_at desc limit 1 for no key update skip locked;
  if not found then
    select guid into v_guid from hubgate.outbox
    where is_scheduled = p_is_scheduled and due_at <= now() and guid <> all (p_taken)
    order by due_at limit 1 for no key update skip locked;
  end if;
  return v_guid;
end $$;
call hubgate.expose('hubgate.pick_probe', '{hubgate_sender}');

-- Every fourth is a scheduled event if one is due, so that neither kind keeps the receiver down for the other.
create or replace function hubgate.pick_probes(p_caller text, p_count integer) returns text[]
language plpgsql as $$
declare
  v_turn bigint := case when p_count > 0 then hubgate.take_probe_turn(p_caller, p_count) end;
  v_number bigint;
  v_guids text[] := '{}';
begin
  for v_number in select generate_series(v_turn, v_turn + p_count - 1) loop
    v_guids := array_remove(v_guids || coalesce(
      hubgate.pick_probe(v_number % 4 = 3, v_number, v_guids),
      hubgate.pick_probe(v_number % 4 <> 3, v_number, v_guids)), null);
  end loop;
  return v_guids;
end $$;
call hubgate.expose('hubgate.pick_probes', '{hubgate_sender}');
