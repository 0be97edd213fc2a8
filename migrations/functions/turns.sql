-- The line in which installations wait for their turn.
--
-- An installation with a waiting event always has a row in `outbox_turns` that is due no later than that
-- event. A row that is too early, or a second one, costs only a look. So nothing here waits for a lock:
-- whoever relies on a row keeps it from being deleted, and whoever cannot adds another.

create or replace function hubgate.first_due_at(p_installation bigint) returns timestamptz language plpgsql as $$
begin
  return least(
    (select due_at from hubgate.outbox
     where installation_id = p_installation and not is_scheduled and state in ('waiting', 'sending')
     order by due_at limit 1),
    (select due_at from hubgate.outbox
     where installation_id = p_installation and is_scheduled and state in ('waiting', 'sending')
     order by due_at limit 1));
end $$;
call hubgate.expose('hubgate.first_due_at', '{hubgate_sender, hubgate_monitor}');

create or replace function hubgate.book_turn(p_installation bigint, p_at timestamptz) returns void
language plpgsql as $$
begin
  perform from hubgate.outbox_turns
  where installation_id = p_installation and due_at <= greatest(p_at, clock_timestamp())
  limit 1 for key share skip locked;
  if not found then
    insert into hubgate.outbox_turns (installation_id, due_at) values (p_installation, greatest(p_at, now()));
  end if;
end $$;
call hubgate.expose('hubgate.book_turn', '{hubgate_sender}');

-- Sends an installation to the back of the line, or further if it has nothing due or is slowed down.
create or replace function hubgate.end_turn(p_installation bigint) returns void language plpgsql as $$
declare
  v_due_at timestamptz;
begin
  delete from hubgate.outbox_turns where ctid = any (array(
    select ctid from hubgate.outbox_turns where installation_id = p_installation for update skip locked));
  if not found then
    update hubgate.outbox_turns set due_at = clock_timestamp() where ctid = any (array(
      select ctid from hubgate.outbox_turns
      where installation_id = p_installation and due_at < clock_timestamp() for no key update skip locked));
    return;
  end if;
  -- Only now, so that it sees the events of all who relied on those rows.
  v_due_at := hubgate.first_due_at(p_installation);
  if v_due_at is null then
    perform hubgate.forget_failures(p_installation);
  else
    insert into hubgate.outbox_turns (installation_id, due_at) values (p_installation, greatest(
      v_due_at, clock_timestamp(),
      (select next_probe_at from hubgate.outbox_installations where installation_id = p_installation)));
  end if;
end $$;
call hubgate.expose('hubgate.end_turn', '{hubgate_sender}');

-- The first p_count installations that have an event due. Those before them that have none are sent on.
-- `is_whole` says that no other is due.
create or replace function hubgate.read_line(p_count integer) returns json language plpgsql as $$
declare
  c_most_rows constant integer := 50;
  v_rows integer := 0;
  v_id bigint;
  v_ids bigint[] := '{}';
  v_line json[] := '{}';
  v_failures hubgate.outbox_installations;
begin
  for v_id in select installation_id from hubgate.outbox_turns where due_at <= now() order by due_at limit c_most_rows loop
    v_rows := v_rows + 1;
    continue when v_id = any (v_ids);
    select * into v_failures from hubgate.outbox_installations where installation_id = v_id;
    if hubgate.first_due_at(v_id) <= now() and (v_failures.next_probe_at > now()) is not true then
      v_ids := v_ids || v_id;
      v_line := v_line || hubgate.describe_installation(v_id, v_failures);
      exit when cardinality(v_ids) >= p_count;
    else
      perform hubgate.end_turn(v_id);
    end if;
  end loop;
  return json_build_object('installations', v_line, 'is_whole', v_rows < c_most_rows and cardinality(v_ids) < p_count);
end $$;
call hubgate.expose('hubgate.read_line', '{hubgate_sender}');

-- Triggers keep the promise above, since a replay and an earlier release also write to the queue.
create or replace function hubgate.book_turn_for_event() returns trigger language plpgsql as $$
begin
  perform hubgate.book_turn(new.installation_id, new.due_at);
  return null;
end $$;
call hubgate.expose('hubgate.book_turn_for_event', '{}', 'hubgate_sender');

-- Making one locks the table, so it is done only once.
do $$
begin
  if not exists (select from pg_trigger where tgrelid = 'hubgate.outbox'::regclass and tgname = 'queued') then
    create trigger queued after insert on hubgate.outbox for each row
      when (new.state in ('waiting', 'sending'))
      execute function hubgate.book_turn_for_event();
    create trigger due_sooner after update on hubgate.outbox for each row
      when (new.state in ('waiting', 'sending') and (old.state not in ('waiting', 'sending')
        or new.due_at < old.due_at or new.installation_id <> old.installation_id))
      execute function hubgate.book_turn_for_event();
  end if;
end $$;
