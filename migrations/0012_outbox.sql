-- The duty to send an event to the user's own service, and what came of each attempt.

do $$
begin
  -- Roles belong to the cluster: another database may have made it, or be making it now.
  begin
    if to_regrole('hubgate_sender') is null then
      create role hubgate_sender nologin;
    end if;
  exception when duplicate_object or unique_violation then null;
  end;
  if not pg_has_role('hubgate_sender', 'usage') then
    execute format('grant hubgate_sender to %I', current_user);
  end if;
exception
  when unique_violation then null;
  when insufficient_privilege then
    raise exception 'this owner may not use or create role hubgate_sender' using hint = format(
      'As the owner that first migrated in this cluster, migrate, and then run: '
      'grant hubgate_sender to %I with admin option', current_user);
end $$;
grant usage on schema hubgate to hubgate_sender;

-- No foreign key leads to webhook_events: it would slow the deletion of every event, queued or not.
create table hubgate.outbox (
  guid text collate "C" primary key,
  queued_at timestamptz not null default now(),
  -- Those begun. The number also tells one lease from the next.
  attempts integer not null default 0,
  -- While it is leased, when the lease runs out. Null once it is delivered or dead.
  due_at timestamptz default now(),
  is_leased boolean not null default false,
  failed_at timestamptz,
  delivered_at timestamptz
);
create index on hubgate.outbox (due_at) where due_at is not null;
create index on hubgate.outbox (queued_at);

-- An attempt whose process died has no row.
create table hubgate.outbox_attempts (
  guid text collate "C" references hubgate.outbox on delete cascade,
  number integer,
  ended_at timestamptz not null default now(),
  milliseconds integer not null,
  -- Null if there was no answer.
  status integer,
  -- The start of the answer, or why there was none.
  detail text not null,
  primary key (guid, number)
);

-- At most one row: what the attempts show of the service.
create table hubgate.outbox_service (
  id boolean primary key default true check (id),
  -- Failures since the service itself last answered, and since it last took an event.
  unanswered integer not null default 0,
  refused integer not null default 0,
  is_down boolean not null default false,
  worked_at timestamptz,
  probes bigint not null default 0,
  next_probe_at timestamptz not null default '-infinity'
);

alter table hubgate.outbox enable row level security, force row level security;
alter table hubgate.outbox_attempts enable row level security, force row level security;
alter table hubgate.outbox_service enable row level security, force row level security;
create policy owner on hubgate.outbox to current_user using (true);
create policy owner on hubgate.outbox_attempts to current_user using (true);
create policy owner on hubgate.outbox_service to current_user using (true);

-- hubgate_webhook queues what it stores.
grant select (received_at) on hubgate.webhook_events to hubgate_webhook;
grant insert (guid, attempts, due_at, is_leased) on hubgate.outbox to hubgate_webhook;
create policy webhook on hubgate.outbox for insert to hubgate_webhook with check (true);

-- hubgate_sender reads an event only while that is leased.
grant select, update (attempts, due_at, is_leased, failed_at, delivered_at) on hubgate.outbox
  to hubgate_sender;
grant insert on hubgate.outbox_attempts to hubgate_sender;
grant select, insert, update on hubgate.outbox_service to hubgate_sender;
grant select (guid, event, payload) on hubgate.webhook_events to hubgate_sender;
create policy sender on hubgate.outbox to hubgate_sender using (true);
create policy sender on hubgate.outbox_attempts for insert to hubgate_sender with check (true);
create policy sender on hubgate.outbox_service to hubgate_sender using (true);
create policy sender on hubgate.webhook_events for select to hubgate_sender
  using ((select o.is_leased from hubgate.outbox o where o.guid = webhook_events.guid));

-- hubgate_cron deletes a delivered event after 7 days, and any other after 30.
grant select (ctid, guid, queued_at, delivered_at), update (queued_at), delete on hubgate.outbox
  to hubgate_cron;
create policy cron on hubgate.outbox to hubgate_cron
  using (queued_at <= now() - case when delivered_at is null then interval '30 days' else '7 days' end)
  with check (false);
create policy cron_spares on hubgate.outbox for select to hubgate_cron using (delivered_at is null);
alter policy cron on hubgate.webhook_events using (
  received_at <= now() - interval '7 days' and not exists (
    select from hubgate.outbox o where o.guid = webhook_events.guid and o.delivered_at is null));

-- hubgate_monitor
grant select (queued_at, due_at, delivered_at) on hubgate.outbox to hubgate_monitor;
grant select (is_down) on hubgate.outbox_service to hubgate_monitor;
create policy monitor on hubgate.outbox for select to hubgate_monitor using (true);
create policy monitor on hubgate.outbox_service for select to hubgate_monitor using (true);

-- hubgate_app sees it all, and can make an event due unless that is being sent.
grant select, insert (guid), update (due_at, is_leased, delivered_at) on hubgate.outbox
  to hubgate_app;
grant select on hubgate.outbox_attempts, hubgate.outbox_service to hubgate_app;
create policy app on hubgate.outbox for select to hubgate_app using (true);
create policy app_queues on hubgate.outbox for insert to hubgate_app with check (true);
create policy app_replays on hubgate.outbox for update to hubgate_app
  using (not is_leased or due_at <= now())
  with check (due_at = now() and not is_leased and delivered_at is null);
create policy app on hubgate.outbox_attempts for select to hubgate_app using (true);
create policy app on hubgate.outbox_service for select to hubgate_app using (true);

-- Queues an event that this very transaction stored. With p_lease, in seconds, the caller has it
-- for the first attempt.
create function hubgate.queue_event(p_guid text, p_lease float8) returns boolean
language plpgsql as $$
begin
  insert into hubgate.outbox (guid, attempts, is_leased, due_at)
  select guid, (p_lease is not null)::integer, p_lease is not null,
    clock_timestamp() + make_interval(secs => coalesce(p_lease, 0))
  from hubgate.webhook_events where guid = p_guid and received_at = now()
  on conflict do nothing;
  return found;
end $$;

-- Records how attempts ended, and from that judges the service.
--
-- It is down after 3 failures in a row that it did not answer itself, or 50 of any kind. An event
-- that fails again, though the service has worked since, is itself at fault and does not count.
create function hubgate.record_attempts(p_attempts jsonb) returns void language plpgsql as $$
declare
  v_attempt hubgate.outbox_attempts;
  v_event hubgate.outbox;
  v_worked_at timestamptz := (select worked_at from hubgate.outbox_service where id);
  v_is_success boolean;
  v_is_answer boolean;
  v_worked boolean := false;
  v_answered boolean := false;
  v_unanswered integer := 0;
  v_refused integer := 0;
begin
  for v_attempt in
    select * from jsonb_populate_recordset(null::hubgate.outbox_attempts, p_attempts) order by guid
  loop
    select * into v_event from hubgate.outbox
    where guid = v_attempt.guid and attempts = v_attempt.number and is_leased for no key update;
    continue when not found;
    insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail) values (
      v_attempt.guid, v_attempt.number, v_attempt.milliseconds, v_attempt.status, v_attempt.detail);

    v_is_success := coalesce(v_attempt.status between 200 and 299, false);
    update hubgate.outbox set
      is_leased = false,
      delivered_at = case when v_is_success then now() end,
      failed_at = case when not v_is_success then now() end,
      due_at = case when not (v_is_success or attempts >= 8 and queued_at <= now() - interval '3 days')
        then now() + least(interval '5 seconds' * 3 ^ least(attempts - 1, 6), interval '1 hour') end
    where guid = v_event.guid;

    v_is_answer := coalesce(v_attempt.status not in (429, 502, 503, 504), false);
    v_worked := v_worked or v_is_success;
    v_answered := v_answered or v_is_answer;
    continue when v_is_success
      or v_worked_at >= v_event.failed_at and (v_is_answer or v_event.attempts > 2);
    v_refused := v_refused + 1;
    v_unanswered := v_unanswered + (not v_is_answer)::integer;
  end loop;

  if v_worked_at is null and (v_answered or v_refused > 0) then
    insert into hubgate.outbox_service default values on conflict do nothing;
  end if;
  if v_worked then
    -- While all is well, the one row that every process shares is written once a second at most.
    update hubgate.outbox_service set unanswered = 0, refused = 0, is_down = false, worked_at = now()
    where id and (refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
  elsif v_answered or v_refused > 0 then
    update hubgate.outbox_service set
      unanswered = case when v_answered then 0 else unanswered + v_unanswered end,
      refused = refused + v_refused,
      is_down = not v_answered and unanswered + v_unanswered >= 3 or refused + v_refused >= 50
    where id;
  end if;
end $$;

-- Locks what may be sent now: the longest due, or for a service that is down a probe every 10 s.
create function hubgate.due_events(p_count integer) returns setof text language plpgsql as $$
declare
  v_probes bigint;
begin
  if not exists (select from hubgate.outbox_service where id and is_down) then
    return query select guid from hubgate.outbox where due_at <= now()
    order by due_at limit p_count for no key update skip locked;
    return;
  end if;
  update hubgate.outbox_service
  set probes = probes + 1, next_probe_at = now() + interval '10 seconds'
  where id and next_probe_at <= now() and exists (select from hubgate.outbox where due_at <= now())
  returning probes into v_probes;
  -- The events that failed may be at fault, so a probe is one of the least tried: by turns the
  -- newest, and any.
  return query select guid from hubgate.outbox where v_probes is not null and due_at <= now()
  order by attempts, case when v_probes % 2 = 1 then queued_at end desc, random()
  limit 1 for no key update skip locked;
end $$;

-- Records attempts, then leases up to p_count events until their payloads fill p_room bytes.
create function hubgate.advance_outbox(
  p_attempts jsonb, p_count integer, p_room bigint, p_lease float8
) returns table (guid text, event text, attempt integer, payload text) language plpgsql as $$
declare
  v_guid text;
begin
  perform hubgate.record_attempts(p_attempts);
  for v_guid in select hubgate.due_events(p_count) where p_count > 0 and p_room > 0 loop
    update hubgate.outbox o set attempts = o.attempts + 1, is_leased = true,
      due_at = clock_timestamp() + make_interval(secs => p_lease)
    where o.guid = v_guid returning o.attempts into attempt;
    select e.guid, e.event, e.payload::text into guid, event, payload
    from hubgate.webhook_events e where e.guid = v_guid;
    if not found then
      -- The owner has deleted the event.
      update hubgate.outbox o set due_at = null, is_leased = false where o.guid = v_guid;
      continue;
    end if;
    return next;
    p_room := p_room - octet_length(payload);
    exit when p_room <= 0;
  end loop;
end $$;

create function hubgate.outbox_status() returns json language sql as $$
  select json_build_object(
    'waiting', count(due_at),
    'dead', count(*) - count(due_at),
    'waitingLastHour', count(due_at) filter (where queued_at > now() - interval '1 hour'),
    'oldestSeconds',
      coalesce(date_part('epoch', now() - min(queued_at) filter (where due_at is not null)), 0)::bigint,
    'isDown', exists (select from hubgate.outbox_service where is_down))
  from hubgate.outbox where delivered_at is null
$$;

-- As before, and with the outbox.
create or replace function hubgate.sweep(
  p_table text, p_from timestamptz, p_batch integer, out deleted integer, out reached timestamptz
) language plpgsql as $$
declare
  v_table text;
  v_column text;
  v_until timestamptz;
  v_condition text;
begin
  select coalesce(source, name), time_column, now() - kept_for, coalesce(condition, 'true')
  into strict v_table, v_column, v_until, v_condition from (values
    ('auth_sessions', 'expires_at', interval '0', null, null),
    ('rate_counters', 'expires_at', interval '0', null, null),
    ('webhook_events', 'received_at', interval '7 days', null, null),
    ('failed_deliveries', 'noted_at', interval '7 days', null, null),
    ('delivered', 'queued_at', interval '7 days', 'outbox', 'delivered_at is not null'),
    ('undelivered', 'queued_at', interval '30 days', 'outbox', 'delivered_at is null')
  ) as swept (name, time_column, kept_for, source, condition) where name = p_table;
  execute format(
    'with gone as (
       delete from hubgate.%1$I where ctid = any (array(
         select ctid from hubgate.%1$I where %2$I between $1 and $2 and %3$s
         order by %2$I limit $3 for update skip locked))
       returning %2$I)
     select count(*), max(%2$I) from gone', v_table, v_column, v_condition)
  into deleted, reached using coalesce(p_from, '-infinity'), v_until, p_batch;
end $$;

call hubgate.expose('hubgate.queue_event', '{hubgate_runtime}', 'hubgate_webhook');
call hubgate.expose('hubgate.record_attempts', '{hubgate_sender}');
call hubgate.expose('hubgate.due_events', '{hubgate_sender}');
call hubgate.expose('hubgate.advance_outbox', '{hubgate_runtime}', 'hubgate_sender');
call hubgate.expose('hubgate.outbox_status', '{hubgate_runtime}', 'hubgate_monitor');
call hubgate.expose('hubgate.sweep', '{hubgate_runtime, hubgate_session}', 'hubgate_cron');

-- A plan made while the queue was empty must still serve when it is long.
alter function hubgate.advance_outbox set enable_seqscan = off set enable_bitmapscan = off set jit = off;
