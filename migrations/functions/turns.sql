-- The line in which installations wait for their turn.
--
-- An installation with a waiting event always has a row in `outbox_turns` that is due no later than that
-- event. A row that is too early, or a second one, costs only a look. So nothing here waits for a lock:
-- whoever relies on a row keeps it from being deleted, and whoever cannot adds another.

-- It returns a table, so that Postgres plans it as part of the query that uses it.
create or replace function hubgate.first_due_at(p_installation bigint) returns table (first_due_at timestamptz)
language sql stable as $$
  select least(
    (select due_at from hubgate.outbox
     where installation = p_installation and not is_scheduled and state in ('waiting', 'sending')
     order by due_at limit 1),
    (select due_at from hubgate.outbox
     where installation = p_installation and is_scheduled and state in ('waiting', 'sending')
     order by due_at limit 1))
$$;
call hubgate.expose('hubgate.first_due_at', '{hubgate_sender, hubgate_monitor}');

create or replace function hubgate.book_turn(p_installation bigint, p_at timestamptz) returns void
language plpgsql as $$
begin
  perform from hubgate.outbox_turns
  where installation = p_installation and due_at <= greatest(p_at, clock_timestamp())
  limit 1 for key share skip locked;
  if not found then
    insert into hubgate.outbox_turns (installation, due_at) values (p_installation, greatest(p_at, now()));
  end if;
end $$;
call hubgate.expose('hubgate.book_turn', '{hubgate_sender}');

-- Sends installations to the back of the line.
create or replace function hubgate.end_turns(p_installations bigint[]) returns void language plpgsql as $$
begin
  update hubgate.outbox_turns set due_at = clock_timestamp() where ctid = any (array(
    select ctid from hubgate.outbox_turns
    where installation = any (p_installations) and due_at < clock_timestamp() for no key update skip locked));
end $$;
call hubgate.expose('hubgate.end_turns', '{hubgate_sender}');

-- Moves an installation's turn to when it has an event due and is not resting, or ends it if it has none.
create or replace function hubgate.put_off_turn(p_installation bigint) returns void language plpgsql as $$
declare
  v_due_at timestamptz;
begin
  delete from hubgate.outbox_turns where ctid = any (array(
    select ctid from hubgate.outbox_turns where installation = p_installation for update skip locked));
  if not found then
    perform hubgate.end_turns(array[p_installation]);
    return;
  end if;
  -- Only now, so that it sees the events of all who relied on those rows.
  select * into v_due_at from hubgate.first_due_at(p_installation);
  if v_due_at is null then
    perform hubgate.forget_failures(p_installation);
  else
    insert into hubgate.outbox_turns (installation, due_at) values (p_installation, greatest(
      v_due_at, (select next_probe_at from hubgate.outbox_installations where installation = p_installation)));
  end if;
end $$;
call hubgate.expose('hubgate.put_off_turn', '{hubgate_sender}');

-- Keeps only the first of an installation's rows that are due. That one is locked too, so it stays.
create or replace function hubgate.merge_turns(p_installation bigint) returns void language plpgsql as $$
begin
  delete from hubgate.outbox_turns where ctid = any (array(
    select ctid from hubgate.outbox_turns where installation = p_installation and due_at <= now()
    order by due_at offset 1 for update skip locked));
end $$;
call hubgate.expose('hubgate.merge_turns', '{hubgate_sender}');

-- A `Line`, from the first p_count rows. It tidies those, and looks again if that brings others forward.
create or replace function hubgate.read_line(p_count integer) returns json language plpgsql as $$
declare
  v_next record;
  v_line json[];
  v_rows integer;
  v_is_tidy boolean;
begin
  for v_round in 1..10 loop
    v_line := '{}';
    v_rows := 0;
    v_is_tidy := true;
    for v_next in
      select id, rows, first_due_at,
        (select i from hubgate.outbox_installations i where installation = id) as failures
      from (
        select installation as id, min(due_at) as due_at, count(*) as rows
        from (select * from hubgate.outbox_turns where due_at <= now() order by due_at limit p_count) first_rows
        group by 1) line, hubgate.first_due_at(id)
      order by due_at
    loop
      v_rows := v_rows + v_next.rows;
      if v_next.first_due_at is null or greatest(v_next.first_due_at, (v_next.failures).next_probe_at) > now() then
        perform hubgate.put_off_turn(v_next.id);
        v_is_tidy := false;
        continue;
      elsif v_next.rows > 1 then
        perform hubgate.merge_turns(v_next.id);
        v_is_tidy := false;
      end if;
      v_line := v_line || hubgate.describe_installation(v_next.id, v_next.failures);
    end loop;
    exit when v_is_tidy or v_rows < p_count;
  end loop;
  return json_build_object(
    'installations', v_line, 'is_whole', v_rows < p_count, 'is_behind', cardinality(v_line) = 0 and v_rows = p_count);
end $$;
call hubgate.expose('hubgate.read_line', '{hubgate_sender}');

-- Triggers keep the promise above, since a replay and an earlier release also write to the queue.
create or replace function hubgate.book_turn_for_event() returns trigger language plpgsql as $$
begin
  perform hubgate.book_turn(new.installation, new.due_at);
  return null;
end $$;
call hubgate.expose('hubgate.book_turn_for_event', '{}', 'hubgate_sender');
alter function hubgate.book_turn_for_event set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- Making one locks the table, so it is done only once.
do $$
begin
  if not exists (select from pg_trigger where tgrelid = 'hubgate.outbox'::regclass and tgname = 'queued') then
    create trigger queued after insert on hubgate.outbox for each row
      when (new.state in ('waiting', 'sending'))
      execute function hubgate.book_turn_for_event();
    create trigger due_sooner after update on hubgate.outbox for each row
      when (new.state in ('waiting', 'sending') and (old.state not in ('waiting', 'sending')
        or new.due_at < old.due_at or new.installation <> old.installation))
      execute function hubgate.book_turn_for_event();
  end if;
end $$;
