-- Failures in a row, of the receiver and of each installation. `events/health.rs` says what they mean.
--
-- The receiver's row is locked first, and then the installations' in order of id.

-- p_tally is a `Tally`. While all is well, the row that every process shares is written once a second at most.
-- True if the receiver was down until now.
create or replace function hubgate.tally_receiver(p_tally jsonb) returns boolean language plpgsql as $$
declare
  v_refused integer := p_tally -> 'refused';
  v_installation bigint := p_tally ->> 'installation';
  v_was_down boolean := (select is_down from hubgate.outbox_service where id);
begin
  if v_was_down is null then
    insert into hubgate.outbox_service default values on conflict do nothing;
  end if;
  if (p_tally -> 'works')::boolean then
    -- Of several that saw it down, only one brings it up.
    v_was_down := case when v_was_down then hubgate.set_down(false) end;
    update hubgate.outbox_service set unanswered = 0, refused = 0, is_down = false, worked_at = now()
    where id and (is_down or refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
    return v_was_down is true;
  else
    update hubgate.outbox_service set
      unanswered = case when (p_tally -> 'answers')::boolean then 0 else unanswered + (p_tally -> 'unanswered')::integer end,
      refused = refused + v_refused,
      failing_installation = case
        when v_refused = 0 then failing_installation
        when refused + unanswered = 0 or failing_installation = v_installation then v_installation end
    where id and (v_refused > 0 or unanswered > 0);
    return false;
  end if;
end $$;
call hubgate.expose('hubgate.tally_receiver', '{hubgate_sender}');

create or replace function hubgate.tally_installation(p_tally jsonb) returns void language plpgsql as $$
declare
  v_id bigint := p_tally -> 'installation';
begin
  if (p_tally -> 'works')::boolean then
    update hubgate.outbox_installations set unanswered = 0, refused = 0, worked_at = now(), next_probe_at = null
    where installation = v_id and (refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
    if found then
      perform hubgate.book_turn(v_id, now());
    end if;
  else
    insert into hubgate.outbox_installations (installation) values (v_id) on conflict do nothing;
    update hubgate.outbox_installations set
      unanswered = case when (p_tally -> 'answers')::boolean then 0 else unanswered + (p_tally -> 'unanswered')::integer end,
      refused = refused + (p_tally -> 'refused')::integer
    where installation = v_id;
  end if;
end $$;
call hubgate.expose('hubgate.tally_installation', '{hubgate_sender}');

create or replace function hubgate.forget_failures(p_installation bigint) returns void language plpgsql as $$
begin
  delete from hubgate.outbox_installations where installation = (
    select installation from hubgate.outbox_installations
    where installation = p_installation for update skip locked);
end $$;
call hubgate.expose('hubgate.forget_failures', '{hubgate_sender}');

-- A `Receiver`, or null before the first attempt.
create or replace function hubgate.describe_receiver() returns json language plpgsql as $$
begin
  return json_build_object('unanswered', unanswered, 'refused', refused, 'is_down', is_down,
    'failing_installation', failing_installation, 'probes', probes,
    'is_probe_due', next_probe_at <= now(), 'is_probed_by_cron', is_probed_by_cron)
  from hubgate.outbox_service where id;
end $$;
call hubgate.expose('hubgate.describe_receiver', '{hubgate_sender}');

-- An `Installation`.
create or replace function hubgate.describe_installation(p_id bigint, p_row hubgate.outbox_installations)
returns json language sql stable as $$
  select json_build_object('id', p_id, 'unanswered', coalesce(p_row.unanswered, 0),
    'refused', coalesce(p_row.refused, 0), 'probes', coalesce(p_row.probes, 0))
$$;
call hubgate.expose('hubgate.describe_installation', '{hubgate_sender}');

-- True if that is a change. A success since the caller looked stands.
create or replace function hubgate.set_down(p_is_down boolean) returns boolean language plpgsql as $$
begin
  update hubgate.outbox_service set is_down = p_is_down
  where id and is_down <> p_is_down and (is_down or refused + unanswered > 0);
  return found;
end $$;
call hubgate.expose('hubgate.set_down', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');

-- p_turn is a `ProbeTurn`. False if another process has taken it since the caller looked.
create or replace function hubgate.claim_probes(p_turn jsonb) returns boolean language plpgsql as $$
begin
  update hubgate.outbox_service set
    probes = probes + 1, next_probe_at = now() + interval '10 seconds',
    is_probed_by_cron = (p_turn -> 'is_by_cron')::boolean
  where id and probes = (p_turn -> 'after')::bigint;
  return found;
end $$;
call hubgate.expose('hubgate.claim_probes', '{hubgate_sender}');

-- p_probed is a `Probed`.
create or replace function hubgate.note_probes(p_probed jsonb) returns void language plpgsql as $$
begin
  insert into hubgate.outbox_installations as i (installation, probes, next_probe_at)
  values ((p_probed -> 'installation')::bigint, (p_probed -> 'count')::integer,
    case when (p_probed -> 'then_rests')::boolean then now() + interval '10 seconds' end)
  on conflict (installation) do update
    set probes = i.probes + excluded.probes, next_probe_at = excluded.next_probe_at;
end $$;
call hubgate.expose('hubgate.note_probes', '{hubgate_sender}');
