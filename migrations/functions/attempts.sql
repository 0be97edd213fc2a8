-- The first of a batch's two round trips: it stores how attempts ended, and shows what could be sent next.

-- p_ending is an `Ending`. False if its lease no longer holds the event, and then nothing is stored.
create or replace function hubgate.end_attempt(p_ending jsonb) returns boolean language plpgsql as $$
declare
  v_state hubgate.event_state := p_ending ->> 'state';
  v_event hubgate.outbox;
begin
  update hubgate.outbox set
    state = v_state,
    due_at = now() + make_interval(secs => (p_ending ->> 'seconds')::float8),
    delivered_at = case when v_state = 'delivered' then now() end,
    failed_at = case when v_state <> 'delivered' then now() end
  where guid = p_ending ->> 'guid'
    and (lease, state) is not distinct from (p_ending ->> 'lease', 'sending')
  returning * into v_event;
  if not found then
    return false;
  end if;
  insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail, url)
  values (v_event.guid, v_event.attempts, (p_ending ->> 'milliseconds')::integer,
    (p_ending ->> 'status')::integer, p_ending ->> 'detail', p_ending ->> 'url');
  if p_ending ->> 'freed_key' is not null then
    perform hubgate.free_key(p_ending ->> 'freed_key', v_event.guid);
  end if;
  return true;
end $$;
call hubgate.expose('hubgate.end_attempt', '{hubgate_sender}');

-- p_tallies is a `Tallies`. A call that is repeated adds no failure twice.
create or replace function hubgate.end_attempts(p_endings jsonb, p_tallies jsonb) returns void
language plpgsql as $$
declare
  v_is_new boolean;
begin
  if p_endings = '[]' then
    return;
  end if;
  perform hubgate.lock_keys(array(select e ->> 'freed_key' from jsonb_array_elements(p_endings) e));
  v_is_new := bool_or(hubgate.end_attempt(e)) from jsonb_array_elements(p_endings) e;
  perform hubgate.tally_receiver(t) from jsonb_extract_path(p_tallies, 'receiver') t
  where v_is_new or (t -> 'works')::boolean;
  perform hubgate.tally_installation(t) from jsonb_array_elements(p_tallies -> 'installations') t
  where v_is_new or (t -> 'works')::boolean;
end $$;
call hubgate.expose('hubgate.end_attempts', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
-- A plan made while the queue was empty must still serve when it is long.
alter function hubgate.end_attempts set enable_seqscan = off set enable_bitmapscan = off set jit = off;

-- A `View`, with up to p_count installations. Those of p_keys that are free and have a next event of
-- GitHub's are left to the caller, and other keys are woken.
create or replace function hubgate.view_queue(p_keys text[], p_count integer) returns json
language plpgsql as $$
declare
  v_key text;
  v_next text;
  v_keys text[] := '{}';
  v_successors json[] := '{}';
  v_is_behind boolean;
begin
  foreach v_key in array p_keys loop
    v_next := case when hubgate.holder_of(v_key) is null then hubgate.oldest_of_key(v_key, false) end;
    continue when v_next is null;
    v_keys := v_keys || v_key;
    v_successors := v_successors || array(
      select json_build_object('key', v_key, 'installation', hubgate.describe_installation(o.installation_id,
        (select i from hubgate.outbox_installations i where i.installation_id = o.installation_id)))
      from hubgate.outbox o where guid = v_next);
  end loop;
  v_is_behind := hubgate.wake_keys(v_keys);
  return json_build_object('successors', v_successors, 'is_behind', v_is_behind,
    'line', hubgate.read_line(p_count), 'receiver', hubgate.describe_receiver());
end $$;
call hubgate.expose('hubgate.view_queue', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
alter function hubgate.view_queue set enable_seqscan = off set enable_bitmapscan = off set jit = off;
