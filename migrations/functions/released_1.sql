-- Kept only for the functions and the library calls of format version 1.

-- Until `migrate` has run, the highest number may be that of a user's own migration.
create or replace function hubgate.schema_version() returns integer language sql as $$
  select max(version) from hubgate.migrations
$$;
call hubgate.expose('hubgate.schema_version', '{hubgate_runtime}', 'hubgate_monitor');

-- Every known installation, those in most need of a repair first.
create or replace function hubgate.installations_to_repair()
returns table (id bigint, deleted boolean) language sql as $$
  select id, deleted from hubgate.installation_sync order by needs_reconcile desc, repaired_at, id
$$;
call hubgate.expose('hubgate.installations_to_repair', '{hubgate_runtime}', 'hubgate_cron');

-- Makes an installation equal to what GitHub said p_age seconds ago. A null p_installation means
-- that GitHub answered 404; null p_repositories, that it would not list them. Returns no row if
-- an event arrived meanwhile.
create or replace function hubgate.repair_installation(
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
call hubgate.expose('hubgate.repair_installation', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.note_failed_deliveries(p_guids text[], p_attempted_at timestamptz[])
returns void language sql as $$
  insert into hubgate.failed_deliveries (guid, attempted_at)
  select * from unnest(p_guids, p_attempted_at) order by 1
  on conflict do nothing
$$;
call hubgate.expose('hubgate.note_failed_deliveries', '{hubgate_runtime}', 'hubgate_cron');

-- Today only `begin_session` calls it.
grant execute on function hubgate.sign_in to hubgate_runtime;
