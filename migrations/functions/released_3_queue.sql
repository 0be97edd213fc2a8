-- Kept only for the queue of format versions 2 and 3.
--
-- On an upgraded database their helpers stay too, for the calls that are under way during `migrate`.

create or replace function hubgate.enqueue(p_guid text, p_seconds float8, p_lease text) returns boolean
language plpgsql as $$
begin
  return hubgate.add_to_outbox(
    p_guid, null, case when p_seconds is not null then coalesce(p_lease, gen_random_uuid()::text) end, p_seconds);
end $$;
call hubgate.expose('hubgate.enqueue', '{hubgate_runtime}', 'hubgate_webhook');

-- They know an attempt by its number.
create or replace function hubgate.set_key(p_guid text, p_number integer, p_key text) returns boolean
language sql as $$
  select coalesce(
    (select hubgate.assign_key(guid, lease, p_key) from hubgate.outbox where guid = p_guid and attempts = p_number), false)
$$;
call hubgate.expose('hubgate.set_key', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');

create or replace function hubgate.set_keys(p_events jsonb) returns text[] language sql as $$
  select coalesce(array_agg(guid) filter (where hubgate.set_key(guid, number, key)), '{}') from (
    select * from jsonb_to_recordset(p_events) e (guid text, number integer, key text, age float8)
    order by key, age desc) sorted
$$;
call hubgate.expose('hubgate.set_keys', '{hubgate_runtime}', 'hubgate_sender');

-- Their attempts count against the receiver, and against no installation.
create or replace function hubgate.tally_attempts(p_attempts jsonb, p_down_after jsonb) returns void
language plpgsql as $$
declare
  v_worked_at timestamptz := (select worked_at from hubgate.outbox_service where id);
begin
  perform hubgate.end_attempts(
    coalesce(jsonb_agg(given || jsonb_build_object(
      'lease', o.lease,
      'from', '["sending"]'::jsonb,
      'to', case when sign = 'works' then 'delivered' when a.retry_in_seconds is null then 'dead' else 'waiting' end,
      'seconds', a.retry_in_seconds,
      'frees_key', status is not null)), '[]'),
    jsonb_build_object('installations', '[]'::jsonb, 'receiver', jsonb_build_object(
      'works', bool_or(sign = 'works'), 'answers', bool_or(sign <> 'silent'),
      'refused', count(*) filter (where counts), 'unanswered', count(*) filter (where counts and sign = 'silent'))))
  from jsonb_array_elements(p_attempts) given,
    jsonb_to_record(given) a (
      guid text, number integer, status integer, sign text, may_be_own_fault boolean, retry_in_seconds float8),
    lateral (select * from hubgate.outbox where guid = a.guid and attempts = a.number limit 1) o,
    coalesce(not o.is_scheduled and (may_be_own_fault and v_worked_at >= o.failed_at) is not true) counts;
  perform hubgate.set_down(not is_down) from hubgate.outbox_service where id and is_down <> (
    unanswered >= (p_down_after -> 'unanswered')::integer or refused >= (p_down_after -> 'refused')::integer);
end $$;
call hubgate.expose('hubgate.tally_attempts', '{hubgate_sender}');

-- A plain form of `events/plan.rs`, which their functions lack. An event's key is among its headers.
create or replace function hubgate.lease_events(
  p_attempts jsonb, p_count integer, p_room bigint, p_seconds float8, p_lease text,
  p_caller text, p_probes integer, p_down_after jsonb
) returns table (
  guid text, event text, attempt integer, payload text, hook_headers jsonb, age float8, is_probe boolean
) language plpgsql as $$
declare
  v_view jsonb;
  v_receiver jsonb;
  v_line jsonb;
  v_plan jsonb := '{"probed": [], "picks": []}';
begin
  perform hubgate.tally_attempts(p_attempts, p_down_after) where p_attempts <> '[]';
  is_probe := exists (select from hubgate.outbox_service where id and is_down);
  v_view := hubgate.view_queue(array(
    select a ->> 'key' from jsonb_array_elements(p_attempts) a where a ->> 'key' is not null and not is_probe), 16);
  perform hubgate.store_endings(jsonb_agg(
    lapsed || '{"from": ["working"], "to": "waiting", "seconds": 0, "outcome": "lapsed", "detail": ""}'))
  from jsonb_array_elements(v_view -> 'lapsed') lapsed having count(*) > 0;
  v_receiver := v_view -> 'receiver';
  v_line := v_view #> '{line,installations}';
  p_count := greatest(p_count - jsonb_array_length(v_view -> 'successors'), 0);
  if is_probe then
    p_count := case when v_receiver -> 'is_probe_due' = 'true' or p_caller = 'run'
      or p_caller = 'new_run' and v_receiver -> 'is_probed_by_cron' = 'false' then least(p_count, p_probes) else 0 end;
    if p_count > 0 and v_line <> '[]' then
      v_plan['probe_turn'] := jsonb_build_object('after', v_receiver -> 'probes', 'is_by_cron', p_caller <> 'webhook');
    end if;
  end if;
  v_plan['picks'] := to_jsonb(array(
    select jsonb_build_object('way', 'successor', 'key', s -> 'key', 'count', 1, 'scheduled_first', false)
    from jsonb_array_elements(v_view -> 'successors') s where p_room > 0
    union all
    select jsonb_build_object('way', 'longest_due', 'installation', i -> 'id', 'scheduled_first', false,
      'count', (p_count + jsonb_array_length(v_line) - place) / jsonb_array_length(v_line))
    from jsonb_array_elements(v_line) with ordinality line (i, place) where p_room > 0 and place <= p_count));
  return query
    select l.guid, l.event, l.attempt, l.payload,
      coalesce(l.hook_headers, '{}') || jsonb_strip_nulls(jsonb_build_object('x-hubgate-key', l.key)), l.age, is_probe
    from hubgate.lease_planned(v_plan, coalesce(p_lease, gen_random_uuid()::text), p_seconds, p_room, 1000) l
    where l.payload is not null;
end $$;
call hubgate.expose('hubgate.lease_events', '{hubgate_runtime}', 'hubgate_sender');
alter function hubgate.lease_events set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- Their replay, and their calls that are under way, write these columns and no state.
create or replace function hubgate.state_from_columns() returns trigger language plpgsql as $$
begin
  -- Their replay sees no lease of today's.
  if old.state in ('sending', 'working') and old.due_at > now() and not old.is_leased and new.due_at = now() then
    return null;
  end if;
  new.state := case
    when new.delivered_at is not null then 'delivered'
    when new.due_at is null then 'dead'
    when new.is_leased then 'sending'
    when new.due_at = 'infinity' then 'parked'
    else 'waiting' end;
  return new;
end $$;
call hubgate.expose('hubgate.state_from_columns', '{}');

-- Takes the queue over, once. No migration can: their functions write to it until these replace them.
do $$
begin
  if to_regclass('hubgate.outbox_lease_idx') is null then
    return;
  end if;
  lock hubgate.outbox;
  drop index hubgate.outbox_lease_idx, hubgate.outbox_is_scheduled_due_at_idx,
    hubgate.outbox_is_scheduled_attempts_due_at_idx, hubgate.outbox_key_is_scheduled_queued_at_due_at_idx;
  alter table hubgate.outbox alter state set default 'waiting';
  alter policy app_replays on hubgate.outbox
    using (state not in ('sending', 'working') or due_at <= now())
    with check (state = 'waiting' and due_at = now() and delivered_at is null);

  create trigger released_insert before insert on hubgate.outbox for each row when (new.is_leased)
    execute function hubgate.state_from_columns();
  create trigger released_update before update of is_leased on hubgate.outbox for each row
    execute function hubgate.state_from_columns();
  create trigger released_due_at before update of due_at on hubgate.outbox for each row
    when (new.state = old.state and (old.due_at = 'infinity' or (new.due_at is null) <> (old.due_at is null)))
    execute function hubgate.state_from_columns();

  update hubgate.outbox o set is_leased = is_leased,
    installation = coalesce((select installation_id from hubgate.webhook_events where guid = o.guid), 0)
  where delivered_at is null;
  insert into hubgate.outbox_turns (installation, due_at)
  select installation, min(due_at) from hubgate.outbox where state in ('waiting', 'sending') group by 1;
end $$;
