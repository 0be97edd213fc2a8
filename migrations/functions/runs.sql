-- What runs of reconcile share: their round, their places in GitHub's lists, and their pace.
-- Rows here are made when they are first needed, so that a backup restores into a new database.

-- Joins the round that is under way, or begins one, unless the caller holds on to p_round.
create or replace function hubgate.begin_run(
  p_round timestamptz, out began_at timestamptz, out round timestamptz
) language sql as $$
  insert into hubgate.reconcile_pace default values on conflict do nothing;
  insert into hubgate.reconcile_runs as r (round_began_at, last_run_at) values (now(), now())
  on conflict (is_only_row) do update set
    round_began_at = coalesce(r.round_began_at, case when p_round is null then now() end),
    previous_run_at = r.last_run_at, last_run_at = now(), last_report = null
  returning now(), coalesce(p_round, round_began_at);
$$;
call hubgate.expose('hubgate.begin_run', '{hubgate_runtime}', 'hubgate_cron');

-- Has every run wait p_seconds from now, or longer if it had to already. Returns the seconds left.
-- GitHub's limits last an hour at most, whatever a header or a clock says.
create or replace function hubgate.pause_runs(p_seconds float8) returns float8 language sql as $$
  update hubgate.reconcile_runs
  set paused_until = greatest(paused_until, now() + make_interval(secs => least(p_seconds, 3600)))
  where is_only_row returning date_part('epoch', paused_until - now())
$$;
call hubgate.expose('hubgate.pause_runs', '{hubgate_runtime}', 'hubgate_cron');

-- Books points with GitHub, and returns the seconds to wait first; null if that is over p_patience.
--
-- GitHub allows 900 a minute. A steady 4.5 a second are always to be had, so that a run gets
-- further however soon it follows another. On top comes a burst of 580, which is whole again a
-- minute after it was last drawn on. p_keep of the burst is left for other work.
create or replace function hubgate.book_points(p_points integer, p_keep integer, p_patience float8)
returns float8 language plpgsql as $$
declare
  v_pace hubgate.reconcile_pace;
  v_paused_until timestamptz := (select greatest(max(paused_until), now()) from hubgate.reconcile_runs);
  v_wait float8;
begin
  select * into v_pace from hubgate.reconcile_pace for update;
  v_wait := date_part('epoch', greatest(v_pace.steady_at, v_paused_until) - now());
  if v_pace.burst_at < now() - interval '62 seconds' then
    v_pace.burst_spent := 0;
  end if;
  if v_wait > 0 and v_paused_until = now() and v_pace.burst_spent + p_points + p_keep <= 580 then
    update hubgate.reconcile_pace set burst_spent = v_pace.burst_spent + p_points, burst_at = now()
    where is_only_row;
    return 0;
  elsif v_wait > p_patience then
    return null;
  end if;
  update hubgate.reconcile_pace
  set steady_at = now() + make_interval(secs => v_wait + p_points / 4.5) where is_only_row;
  return v_wait;
end $$;
call hubgate.expose('hubgate.book_points', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.read_place(p_list text) returns json language sql as $$
  select place::json from hubgate.reconcile_places where list = p_list
$$;
call hubgate.expose('hubgate.read_place', '{hubgate_runtime}', 'hubgate_cron');

-- Of two runs that overlap, the later write stands: all before either place is stored.
create or replace function hubgate.save_place(p_list text, p_read_at timestamptz, p_place jsonb) returns void
language sql as $$
  insert into hubgate.reconcile_places as p values (p_list, p_read_at, p_place)
  on conflict (list) do update
    set read_at = greatest(p.read_at, excluded.read_at), place = excluded.place
$$;
call hubgate.expose('hubgate.save_place', '{hubgate_runtime}', 'hubgate_cron');

-- Says whether work is left, and ends the round if none is.
create or replace function hubgate.end_run(p_round timestamptz, p_report jsonb) returns boolean
language plpgsql as $$
declare
  v_more boolean :=
    (select count(*) < 3 from hubgate.reconcile_places where read_at >= p_round)
    or (select min(checked_at) from hubgate.installation_sync where not deleted) < p_round is true
    or (select min(hubgate.urgency(s)) from hubgate.installation_sync s) <= 2 is true
    or exists (
      select from hubgate.failed_deliveries
      where next_try_at = '-infinity' and attempted_at > now() - interval '3 days');
begin
  update hubgate.reconcile_runs set
    last_report = p_report || jsonb_build_object('more', v_more),
    caught_up_at = case when v_more then caught_up_at else greatest(caught_up_at, p_round) end,
    round_began_at = case when v_more or round_began_at > p_round then round_began_at end
  where is_only_row;
  return v_more;
end $$;
call hubgate.expose('hubgate.end_run', '{hubgate_runtime}', 'hubgate_cron');

-- Null before the first run. It counts rows, so no run calls it.
create or replace function hubgate.reconcile_status() returns json language sql as $$
  select json_build_object(
    'lastRunAt', last_run_at,
    'previousRunAt', previous_run_at,
    'lastReport', last_report,
    'behindSeconds',
      date_part('epoch', now() - coalesce(caught_up_at, round_began_at))::bigint,
    'installations', (select count(*) from hubgate.installation_sync where not deleted),
    'waitingInstallations', (
      select count(*) from hubgate.installation_sync s
      where hubgate.urgency(s) <= 2 or not deleted and checked_at < round_began_at),
    'failingInstallations',
      (select count(*) from hubgate.installation_sync where is_failing and not deleted),
    'waitingDeliveries', (
      select count(*) from hubgate.failed_deliveries
      where next_try_at is not null and attempted_at > now() - interval '3 days'
        and not hubgate.has_event(guid)))
  from hubgate.reconcile_runs
$$;
call hubgate.expose('hubgate.reconcile_status', '{hubgate_runtime}', 'hubgate_cron');
