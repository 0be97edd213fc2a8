-- How webhooks, users' listings and repairs change the installation tables.

create function hubgate.lock_installation(p_id bigint) returns hubgate.installation_sync
language plpgsql as $$
declare
  v_sync hubgate.installation_sync;
begin
  insert into hubgate.installation_sync (id) values (p_id) on conflict do nothing;
  select * into v_sync from hubgate.installation_sync where id = p_id for no key update;
  return v_sync;
end $$;

-- Stores an installation, and says whether that changed anything.
create function hubgate.put_installation(p_installation jsonb) returns boolean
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

-- Stores repositories, and returns how many rows that changed. With p_only, removes all others.
create function hubgate.put_repositories(p_id bigint, p_repositories jsonb, p_only boolean)
returns integer language plpgsql as $$
declare
  v_removed integer := 0;
  v_written integer;
begin
  if p_only then
    delete from hubgate.installation_repositories
    where installation_id = p_id
      and id not in (select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r);
    get diagnostics v_removed = row_count;
  end if;
  insert into hubgate.installation_repositories as r
  select distinct on (id) p_id, id, name, full_name, private
  from jsonb_populate_recordset(null::hubgate.installation_repositories, p_repositories)
  on conflict (installation_id, id) do update
    set name = excluded.name, full_name = excluded.full_name, private = excluded.private
  where r is distinct from excluded;
  get diagnostics v_written = row_count;
  return v_removed + v_written;
end $$;

-- Says whether there was one to remove.
create function hubgate.remove_installation(p_id bigint) returns boolean language plpgsql as $$
begin
  update hubgate.auth_sessions set installation_ids = array_remove(installation_ids, p_id)
  where installation_ids @> array[p_id];
  delete from hubgate.installations where id = p_id;
  return found;
end $$;

-- Takes in a user's listing that began p_age seconds ago, and returns the ids that still exist.
-- A webhook that arrived meanwhile knows better.
create function hubgate.note_installations(p_installations jsonb, p_age float8) returns bigint[]
language plpgsql as $$
declare
  v_installation jsonb;
  v_sync hubgate.installation_sync;
  v_ids bigint[] := '{}';
begin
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

-- Every known installation, those in most need of a repair first.
create function hubgate.installations_to_repair()
returns table (id bigint, deleted boolean) language sql as $$
  select id, deleted from hubgate.installation_sync order by needs_reconcile desc, repaired_at, id
$$;

-- Makes an installation equal to what GitHub said p_age seconds ago. A null p_installation means
-- that GitHub answered 404; null p_repositories, that it would not list them. Returns no row if
-- an event arrived meanwhile.
create function hubgate.repair_installation(
  p_id bigint, p_installation jsonb, p_repositories jsonb, p_age float8
) returns table (installation_changed boolean, repositories_changed integer)
language plpgsql as $$
declare
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
begin
  if greatest(v_sync.changed_at, v_sync.repaired_at) > v_asked_at then
    update hubgate.installation_sync set needs_reconcile = true where id = p_id;
    return;
  end if;
  repositories_changed := 0;
  if p_installation is null then
    installation_changed := hubgate.remove_installation(p_id);
  else
    installation_changed := hubgate.put_installation(p_installation);
    if p_repositories is not null then
      repositories_changed := hubgate.put_repositories(p_id, p_repositories, true);
      v_sync.repository_selection := p_installation ->> 'repository_selection';
    end if;
  end if;
  update hubgate.installation_sync set
    deleted = p_installation is null,
    needs_reconcile = false,
    repository_selection = v_sync.repository_selection,
    repaired_at = v_asked_at,
    repaired_version = (p_installation ->> 'github_updated_at')::timestamptz
  where id = p_id;
  return next;
end $$;

create function hubgate.note_failed_deliveries(p_guids text[], p_attempted_at timestamptz[])
returns void language sql as $$
  insert into hubgate.failed_deliveries (guid, attempted_at)
  select * from unnest(p_guids, p_attempted_at) order by 1
  on conflict do nothing
$$;

call hubgate.expose('hubgate.lock_installation', '{hubgate_webhook, hubgate_cron}');
call hubgate.expose('hubgate.put_installation', '{hubgate_webhook, hubgate_cron}');
call hubgate.expose('hubgate.put_repositories', '{hubgate_webhook, hubgate_cron}');
call hubgate.expose('hubgate.remove_installation', '{hubgate_cron}', 'hubgate_webhook');
call hubgate.expose('hubgate.note_installations', '{hubgate_session}', 'hubgate_webhook');
call hubgate.expose('hubgate.installations_to_repair', '{hubgate_runtime}', 'hubgate_cron');
call hubgate.expose('hubgate.repair_installation', '{hubgate_runtime}', 'hubgate_cron');
call hubgate.expose('hubgate.note_failed_deliveries', '{hubgate_runtime}', 'hubgate_cron');
