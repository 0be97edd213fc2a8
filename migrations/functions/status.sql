-- The figures from which `status/report.rs` judges whether all is well.

-- A `Figures`. No count goes past p_most, so that it reads no more of a long queue than of a short one.
create or replace function hubgate.status(p_most integer) returns json language plpgsql as $$
declare
  v_waiting record;
  v_kept record;
  v_dead record;
  v_tokens record;
begin
  select count(*), min(queued_at) as since into v_waiting from (
    select queued_at from hubgate.outbox where delivered_at is null and state in ('waiting', 'parked', 'sending')
    order by queued_at limit p_most) waiting;
  -- An event whose lease has run out waits again.
  select count(*) filter (where due_at > now()) as working, count(*) filter (where due_at <= now()) as lapsed,
    min(queued_at) filter (where due_at <= now()) as since
  into v_kept from (
    select queued_at, due_at from hubgate.outbox where state = 'working' order by due_at limit p_most) kept;
  select (select count(*) from (select from hubgate.outbox where state = 'dead' order by failed_at limit p_most) dead),
    (select max(failed_at) from hubgate.outbox where state = 'dead') as last_at
  into v_dead;
  select count(*) filter (where not is_unreadable) as waiting, count(*) filter (where is_unreadable) as unreadable,
    min(since) filter (where not is_unreadable) as since
  into v_tokens from unnest('{f, t}'::boolean[]) kinds (is_unreadable), lateral (
    select coalesce(queued_at, revoke_at) as since from hubgate.held_tokens t
    where t.is_unreadable = kinds.is_unreadable and coalesce(queued_at, revoke_at) is not null
    order by 1 limit p_most) queued;

  return json_build_object(
    'now', now(),
    'is_read_only', current_setting('transaction_read_only')::boolean,
    'waiting', least(v_waiting.count + v_kept.lapsed, p_most),
    'waiting_since', least(v_waiting.since, v_kept.since),
    'working', v_kept.working,
    'dead', v_dead.count,
    'last_died_at', v_dead.last_at,
    'is_receiver_down', (select is_down from hubgate.outbox_service limit 1) is true,
    'revocations', v_tokens.waiting,
    'revocations_since', v_tokens.since,
    'unreadable_tokens', v_tokens.unreadable,
    'migrated_at', (select applied_at from hubgate.migrations where name = 'hubgate/0049_cron_runs.sql'),
    'crons', (select coalesce(json_object_agg(name, c), '{}') from hubgate.cron_runs c));
end $$;
call hubgate.expose('hubgate.status', '{hubgate_runtime, hubgate_app}', 'hubgate_monitor');
alter function hubgate.status set enable_seqscan = off set enable_bitmapscan = off set jit = off;
