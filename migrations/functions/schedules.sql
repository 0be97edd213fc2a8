-- Making the events of EVENTS_SCHEDULE.
--
-- A period has 2^32 ticks, and each repository or installation has its own among them: the hash of its id.
-- A schedule keeps the tick that it has reached, so a run reads only those whose turn has come since.
-- It moves in passes. A pass ends at the time when it began and covers at most one period, so missed
-- periods make one event. A pass that is cut off is finished first, so no one is always left out.

-- The first p_count with a hash in this range, and any that share the last hash.
create or replace function hubgate.schedule_targets(p_target text, p_from bigint, p_to bigint, p_count integer)
returns table (id bigint, hash integer, installation_id bigint, subject json) language plpgsql as $$
begin
  if p_target = 'repository' then
    return query
      select r.id, hashint8(r.id), r.installation_id, json_build_object('id', r.id, 'name', r.name,
        'full_name', r.full_name, 'archived', r.archived,
        'owner', json_build_object('login', split_part(r.full_name, '/', 1)))
      from hubgate.installation_repositories r
      where hashint8(r.id) between p_from and p_to order by 2 fetch first (p_count) rows with ties;
  else
    return query
      select i.id, hashint8(i.id), i.id,
        json_build_object('id', i.account_id, 'login', i.account_login, 'type', i.account_type)
      from hubgate.installations i
      where hashint8(i.id) between p_from and p_to order by 2 fetch first (p_count) rows with ties;
  end if;
end $$;
call hubgate.expose('hubgate.schedule_targets', '{hubgate_webhook}');

-- Queues one, unless its installation is suspended, or its last one waits or was made since p_at.
create or replace function hubgate.queue_scheduled(
  p_name text, p_target text, p_id bigint, p_installation_id bigint, p_subject json, p_at timestamptz
) returns boolean language plpgsql as $$
declare
  v_for text := concat_ws('/', p_name, p_target, p_id);
  v_guid text := gen_random_uuid();
begin
  if (select suspended from hubgate.installations where id = p_installation_id) is not false or (
    select due_at is not null or queued_at >= p_at from hubgate.outbox where scheduled_for = v_for
    order by queued_at desc limit 1
  ) then
    return false;
  end if;
  insert into hubgate.webhook_events (guid, event, action, installation_id, payload)
  values (v_guid, 'schedule', p_name, p_installation_id, json_build_object(
    'action', p_name,
    'scheduled_at', to_char(p_at at time zone 'utc', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'),
    'installation', json_build_object('id', p_installation_id),
    case p_target when 'repository' then 'repository' else 'account' end, p_subject));
  insert into hubgate.outbox (guid, installation, is_scheduled, scheduled_for)
  values (v_guid, p_installation_id, true, v_for);
  return true;
end $$;
call hubgate.expose('hubgate.queue_scheduled', '{hubgate_webhook}');

-- Moves a schedule past about p_count targets. True if it has not reached the present.
create or replace function hubgate.advance_schedule(p_name text, p_target text, p_seconds integer, p_count integer)
returns boolean language plpgsql as $$
declare
  c_period constant bigint := 1::bigint << 32;
  v_now bigint := floor(extract(epoch from now())::numeric * c_period / p_seconds);
  v_at hubgate.schedules;
  -- The tick of the hash 0, in the period that is being served.
  v_zero bigint;
  v_to bigint;
  v_found record;
  v_seen integer := 0;
begin
  insert into hubgate.schedules values (p_name, p_target, p_seconds, v_now, v_now)
  on conflict (name, target, seconds) do update set name = p_name returning * into v_at;
  if v_at.reached >= v_at.pass_until then
    v_at.pass_until := greatest(v_at.reached, v_now);
    v_at.reached := greatest(v_at.reached, v_now - c_period);
  end if;
  v_zero := (v_at.reached + 1) / c_period * c_period + c_period / 2;
  v_to := least(v_at.pass_until, v_zero + c_period / 2 - 1);

  for v_found in
    select * from hubgate.schedule_targets(p_target, v_at.reached + 1 - v_zero, v_to - v_zero, p_count)
  loop
    -- If the pass is old, its target has had later turns. This event is for the last of them.
    perform hubgate.queue_scheduled(p_name, p_target, v_found.id, v_found.installation_id, v_found.subject,
      to_timestamp((v_now - ((v_now - v_zero - v_found.hash) & (c_period - 1)))::numeric * p_seconds / c_period));
    v_seen := v_seen + 1;
    if v_seen = p_count then
      v_to := v_zero + v_found.hash;
    end if;
  end loop;
  update hubgate.schedules set reached = v_to, pass_until = v_at.pass_until
  where (name, target, seconds) = (p_name, p_target, p_seconds);
  return v_to < v_now;
end $$;
call hubgate.expose('hubgate.advance_schedule', '{hubgate_webhook}');

-- The same for several, each {"name", "target", "seconds"}.
create or replace function hubgate.advance_schedules(p_schedules jsonb, p_count integer) returns boolean
language sql as $$
  select true = any (array_agg(hubgate.advance_schedule(name, target, seconds, p_count)))
  from (
    select * from jsonb_to_recordset(p_schedules) s (name text, target text, seconds integer) order by name
  ) in_order_of_locks
$$;
call hubgate.expose('hubgate.advance_schedules', '{hubgate_runtime}', 'hubgate_webhook');
alter function hubgate.advance_schedules set enable_seqscan = off set enable_bitmapscan = off set jit = off;
