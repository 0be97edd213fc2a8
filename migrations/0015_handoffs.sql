-- A sign-in that waits for its code. It is no session until then, and only the code's hash is kept.

create table hubgate.handoffs (
  code_hash text collate "C" primary key,
  challenge text not null,
  -- As hubgate.begin_session takes it.
  newcomer jsonb not null,
  asked_at timestamptz not null,
  expires_at timestamptz not null default now() + interval '60 seconds'
);
create index on hubgate.handoffs (expires_at);
alter table hubgate.handoffs enable row level security, force row level security;
create policy owner on hubgate.handoffs to current_user using (true);

grant select, insert, delete on hubgate.handoffs to hubgate_session;
create policy session on hubgate.handoffs to hubgate_session
  using (code_hash = current_setting('hubgate.handoff', true));
grant select (ctid, expires_at), update (expires_at), delete on hubgate.handoffs to hubgate_cron;
create policy cron on hubgate.handoffs to hubgate_cron using (expires_at <= now()) with check (false);

create function hubgate.hold_sign_in(p_code_hash text, p_challenge text, p_newcomer jsonb, p_age float8)
returns void language plpgsql as $$
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  insert into hubgate.handoffs (code_hash, challenge, newcomer, asked_at)
  values (p_code_hash, p_challenge, p_newcomer, now() - make_interval(secs => p_age))
  on conflict do nothing;
  perform hubgate.sweep('handoffs', null, 100);
end $$;

-- Spends the code, right or wrong. Returns the new session, or null.
create function hubgate.exchange_code(p_code_hash text, p_challenge text, p_session text)
returns json language plpgsql as $$
declare
  v_held hubgate.handoffs;
  v_age float8;
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  delete from hubgate.handoffs where code_hash = p_code_hash returning * into v_held;
  if not found or v_held.expires_at <= now() or v_held.challenge <> p_challenge then
    -- There is one only if this very call is being repeated.
    return hubgate.read_session(p_session);
  end if;
  v_age := date_part('epoch', now() - v_held.asked_at);
  return hubgate.begin_session(p_session, '{}', jsonb_set_lax(v_held.newcomer, '{tokens,expires_in}',
    to_jsonb((v_held.newcomer #>> '{tokens,expires_in}')::float8 - v_age)), v_age);
end $$;

-- As before, and with hand-offs and removals.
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
    ('handoffs', 'expires_at', interval '0', null, null),
    ('removals', 'removed_at', interval '1 hour', null, null),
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

call hubgate.expose('hubgate.hold_sign_in', '{hubgate_runtime}', 'hubgate_session');
call hubgate.expose('hubgate.exchange_code', '{hubgate_runtime}', 'hubgate_session');
call hubgate.expose('hubgate.sweep', '{hubgate_runtime, hubgate_session}', 'hubgate_cron');
