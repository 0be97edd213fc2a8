-- When the crons ran.

-- Lets one of the processes that ask run a cron in each period. Returns 0 to that one, and to the others
-- the seconds until the next turn.
create or replace function hubgate.claim_cron(p_name text, p_seconds float8) returns float8 language plpgsql as $$
begin
  insert into hubgate.cron_runs as c (name, claimed_at) values (p_name, now())
  on conflict (name) do update set claimed_at = now()
  where coalesce(abs(date_part('epoch', now() - c.claimed_at)) >= p_seconds, true);
  return case when found then 0 else (
    select greatest(p_seconds - date_part('epoch', now() - claimed_at), 0.001)
    from hubgate.cron_runs where name = p_name) end;
end $$;
call hubgate.expose('hubgate.claim_cron', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.note_cron(p_name text) returns void language sql as $$
  insert into hubgate.cron_runs (name, succeeded_at) values (p_name, now())
  on conflict (name) do update set succeeded_at = now()
$$;
call hubgate.expose('hubgate.note_cron', '{hubgate_runtime}', 'hubgate_cron');

-- Without a receiver, `deliver` leaves the database asleep. Another cron then says so in its place.
create or replace function hubgate.note_no_receiver() returns void language sql as $$
  insert into hubgate.cron_runs (name, needless_at) values ('deliver', now())
  on conflict (name) do update set needless_at = now()
$$;
call hubgate.expose('hubgate.note_no_receiver', '{hubgate_runtime}', 'hubgate_cron');
