-- Statements that were held up on their way, as in a pooler's queue. Times are Unix seconds.

-- Fails the statement if it began or ended too late, with the time here in case the clocks differ.
-- A pooler cannot cancel what it has not passed on yet, and passes a long statement on regardless.
create or replace function hubgate.in_time(p_limits float8[]) returns void language plpgsql as $$
begin
  if now() > to_timestamp(p_limits[1]) or clock_timestamp() > to_timestamp(p_limits[2]) then
    raise 'too late' using errcode = 'HG001', detail = date_part('epoch', clock_timestamp());
  end if;
end $$;
call hubgate.expose('hubgate.in_time', '{hubgate_runtime}', 'hubgate_monitor');

-- How long ago GitHub was asked, from how long ago that was at sending, and when it was sent.
-- The sender waits 4 s at most, so any greater difference is one between the clocks.
create or replace function hubgate.age(p_sent float8[]) returns float8 language plpgsql as $$
begin
  return p_sent[1] + least(greatest(date_part('epoch', now()) - p_sent[2], 0), 4);
end $$;
call hubgate.expose('hubgate.age', '{hubgate_runtime}', 'hubgate_monitor');
