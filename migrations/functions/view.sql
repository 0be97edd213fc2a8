-- What a process sees of the queue before it chooses what to send.

-- Some attempts whose receiver has let the lease run out, each a `Lapsed`.
create or replace function hubgate.lapsed_leases() returns json[] language plpgsql as $$
begin
  return array(
    select json_build_object('guid', guid, 'lease', lease, 'number', attempts,
      'age', date_part('epoch', now() - queued_at), 'overdue', date_part('epoch', now() - due_at))
    from hubgate.outbox where state = 'working' and due_at <= now() order by due_at limit 32);
end $$;
call hubgate.expose('hubgate.lapsed_leases', '{hubgate_sender}');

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
      select json_build_object('key', v_key, 'installation', hubgate.describe_installation(o.installation,
        (select i from hubgate.outbox_installations i where i.installation = o.installation)))
      from hubgate.outbox o where guid = v_next);
  end loop;
  v_is_behind := hubgate.wake_keys(v_keys);
  return json_build_object('successors', v_successors, 'is_behind', v_is_behind, 'lapsed', hubgate.lapsed_leases(),
    'line', hubgate.read_line(p_count), 'receiver', hubgate.describe_receiver());
end $$;
call hubgate.expose('hubgate.view_queue', '{hubgate_runtime, hubgate_sender}', 'hubgate_sender');
alter function hubgate.view_queue
  set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan;
