-- How webhooks, users' listings and repairs change the installation tables.

create or replace function hubgate.lock_installation(p_id bigint) returns hubgate.installation_sync
language plpgsql as $$
declare
  v_sync hubgate.installation_sync;
begin
  insert into hubgate.installation_sync (id) values (p_id) on conflict do nothing;
  select * into v_sync from hubgate.installation_sync where id = p_id for no key update;
  return v_sync;
end $$;
call hubgate.expose('hubgate.lock_installation', '{hubgate_webhook, hubgate_cron}');

-- Stores an installation, and says whether that changed anything.
create or replace function hubgate.put_installation(p_installation jsonb) returns boolean
language plpgsql as $$
begin
  insert into hubgate.installations as i
  select * from jsonb_populate_record(null::hubgate.installations, p_installation)
  on conflict (id) do update set
    account_id = excluded.account_id,
    account_login = excluded.account_login,
    account_type = excluded.account_type,
    account_avatar_url = excluded.account_avatar_url,
    repository_selection = excluded.repository_selection,
    permissions = excluded.permissions,
    suspended = excluded.suspended,
    github_updated_at = excluded.github_updated_at
  where i is distinct from excluded;
  return found;
end $$;
call hubgate.expose('hubgate.put_installation', '{hubgate_webhook, hubgate_cron}');

-- Stores repositories, and returns how many rows that changed. With p_only, removes all others.
create or replace function hubgate.put_repositories(p_id bigint, p_repositories jsonb, p_only boolean)
returns integer language plpgsql as $$
declare
  v_ids bigint[] := array(select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r);
  v_removed integer := 0;
  v_written integer;
begin
  if p_only then
    delete from hubgate.installation_repositories
    where installation_id = p_id and id not in (select unnest(v_ids));
    get diagnostics v_removed = row_count;
  end if;
  insert into hubgate.installation_repositories as r
  select distinct on (id) p_id, id, name, full_name, private, coalesce(archived, (
    select known.archived from hubgate.installation_repositories known
    where installation_id = p_id and known.id = given.id), false)
  from jsonb_populate_recordset(null::hubgate.installation_repositories, p_repositories) given
  on conflict (installation_id, id) do update
    set name = excluded.name, full_name = excluded.full_name, private = excluded.private, archived = excluded.archived
  where r is distinct from excluded;
  get diagnostics v_written = row_count;
  update hubgate.installation_sync
  set missing_ids = array(select unnest(missing_ids) except select unnest(v_ids))
  where id = p_id and missing_ids && v_ids;
  update hubgate.installation_sync set repositories_changed_at = clock_timestamp()
  where id = p_id and v_written > 0;
  return v_removed + v_written;
end $$;
call hubgate.expose('hubgate.put_repositories', '{hubgate_webhook, hubgate_cron}');

-- Says whether there was one to remove.
create or replace function hubgate.remove_installation(p_id bigint) returns boolean language plpgsql as $$
begin
  perform hubgate.lock_sessions_at(null, p_id);
  update hubgate.auth_sessions set installation_ids = array_remove(installation_ids, p_id)
  where installation_ids @> array[p_id];
  delete from hubgate.installations where id = p_id;
  return found;
end $$;
call hubgate.expose('hubgate.remove_installation', '{hubgate_cron}', 'hubgate_webhook');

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

create or replace function hubgate.installation_covers(p_id bigint, p_repository bigint) returns boolean
language sql as $$
  select exists (
    select from hubgate.installation_repositories where installation_id = p_id and id = p_repository)
$$;
call hubgate.expose('hubgate.installation_covers', '{hubgate_runtime}', 'hubgate_monitor');
