-- Takes in a user's listing that began p_age seconds ago, and returns the ids that still exist.
-- A webhook that arrived meanwhile knows better.
create or replace function hubgate.note_installations(p_installations jsonb, p_age float8) returns bigint[]
language plpgsql as $$
declare
  v_installation jsonb;
  v_sync hubgate.installation_sync;
  v_ids bigint[] := '{}';
  v_listed bigint[] := array(select (i ->> 'id')::bigint from jsonb_array_elements(p_installations) i);
begin
  -- Mostly nothing has changed. The locks are still taken, in the loop's order, so that a deletion
  -- either comes first or finds the session afterwards.
  if not exists (
    select * from jsonb_populate_recordset(null::hubgate.installations, p_installations)
    except select * from hubgate.installations where id = any (v_listed)
  ) then
    return array(
      select id from hubgate.installation_sync where id = any (v_listed) and not deleted
      order by id for no key update);
  end if;

  for v_installation in
    select i from jsonb_array_elements(p_installations) i order by (i ->> 'id')::bigint
  loop
    v_sync := hubgate.lock_installation((v_installation ->> 'id')::bigint);
    continue when v_sync.deleted or v_sync.id = v_ids[cardinality(v_ids)];
    if v_sync.changed_at < now() - make_interval(secs => p_age)
      or not exists (select from hubgate.installations where id = v_sync.id)
    then
      if hubgate.put_installation(v_installation) then
        update hubgate.installation_sync set needs_reconcile = true where id = v_sync.id;
      end if;
    end if;
    v_ids := v_ids || v_sync.id;
  end loop;
  return v_ids;
end $$;

call hubgate.expose('hubgate.note_installations', '{hubgate_session}', 'hubgate_webhook');
