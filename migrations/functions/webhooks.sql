-- Recording a delivery together with its effect.

-- Locks an installation for an event. False if the event must leave it alone: it is deleted, or
-- something newer than the event is known of it.
create or replace function hubgate.admit_event(
  p_id bigint, p_guid text, p_version timestamptz default null
) returns boolean language plpgsql as $$
declare
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_failed hubgate.failed_deliveries;
begin
  if v_sync.deleted or p_version < v_sync.repaired_version then
    return false;
  end if;
  select * into v_failed from hubgate.failed_deliveries where guid = p_guid;
  if not found then
    update hubgate.installation_sync set changed_at = clock_timestamp() where id = p_id;
    return true;
  end if;
  -- GitHub's times are whole seconds on another clock, so a check follows either way.
  update hubgate.installation_sync set
    needs_reconcile = true,
    turn_at = '-infinity',
    changed_at = greatest(changed_at, least(v_failed.attempted_at, now()))
  where id = p_id;
  return v_failed.attempted_at >= greatest(v_sync.changed_at, v_sync.repaired_at)
    and v_failed.noted_at > v_sync.repaired_at;
end $$;
call hubgate.expose('hubgate.admit_event', '{hubgate_webhook}');

-- The `installation` and `installation_repositories` events, but for a deletion.
create or replace function hubgate.apply_installation_change(p_guid text, p_effect jsonb) returns void
language plpgsql as $$
declare
  v_new hubgate.installations :=
    jsonb_populate_record(null::hubgate.installations, p_effect -> 'installation');
  v_created boolean := p_effect ->> 'kind' = 'installation_created';
  v_old hubgate.installations;
  v_sync hubgate.installation_sync;
  v_late boolean;
  v_narrowed boolean;
  v_complete boolean;
begin
  if not hubgate.admit_event(v_new.id, p_guid, v_new.github_updated_at) then
    return;
  end if;
  select * into v_sync from hubgate.installation_sync where id = v_new.id;
  select * into v_old from hubgate.installations where id = v_new.id;

  -- Whatever made the row is newer than `created`.
  v_late := v_old.id is not null
    and (v_created or coalesce(v_new.github_updated_at < v_old.github_updated_at, false));
  if not v_late then
    perform hubgate.put_installation(p_effect -> 'installation');
  end if;

  if v_created then
    v_complete := not v_late and (p_effect ->> 'complete')::boolean;
    if v_sync.repaired_at = '-infinity'
      and v_new.repository_selection
        = coalesce(v_sync.repository_selection, v_new.repository_selection)
    then
      perform hubgate.put_repositories(v_new.id, p_effect -> 'repositories', false);
      v_sync.repository_selection := v_new.repository_selection;
    end if;
  else
    -- No event tells of what changed during a suspension.
    v_complete := not v_late and not v_sync.needs_reconcile and v_old.suspended is false
      and v_sync.repository_selection is not distinct from v_new.repository_selection;
    if p_effect ? 'added' then
      -- On a switch from all repositories to selected ones, GitHub names only those that remain.
      v_narrowed := not v_late and v_new.repository_selection = 'selected'
        and v_sync.repository_selection is not distinct from 'all' and p_effect -> 'removed' = '[]';
      perform hubgate.put_repositories(v_new.id, p_effect -> 'added', v_narrowed);
      delete from hubgate.installation_repositories
      where installation_id = v_new.id
        and id in (select jsonb_array_elements(p_effect -> 'removed')::bigint);
      if not v_late then
        v_sync.repository_selection := v_new.repository_selection;
      end if;
    end if;
  end if;
  update hubgate.installation_sync
  set needs_reconcile = not v_complete, repository_selection = v_sync.repository_selection
  where id = v_new.id;
end $$;
call hubgate.expose('hubgate.apply_installation_change', '{hubgate_webhook}');

-- The `repository` event. GitHub tells one installation; the change holds for all that list it.
create or replace function hubgate.apply_repository_change(p_guid text, p_told bigint, p_effect jsonb)
returns void language plpgsql as $$
declare
  v_id bigint := p_effect #>> '{repository,id}';
  v_kind text := p_effect ->> 'kind';
  v_installation record;
begin
  for v_installation in
    select id, account_id from hubgate.installations
    where id = any (array(
      select installation_id from hubgate.installation_repositories where id = v_id
      union select p_told where v_kind = 'repository_transferred'))
    order by id
  loop
    continue when not hubgate.admit_event(v_installation.id, p_guid);
    if v_kind = 'repository_deleted' or (v_kind = 'repository_transferred'
      and v_installation.account_id is distinct from (p_effect ->> 'owner_id')::bigint)
    then
      delete from hubgate.installation_repositories
      where installation_id = v_installation.id and id = v_id;
    else
      perform hubgate.put_repositories(
        v_installation.id, jsonb_build_array(p_effect -> 'repository'), false);
      -- Two renames can arrive in either order, and nothing in them says which was last.
      update hubgate.installation_sync set needs_reconcile = true where id = v_installation.id;
    end if;
  end loop;
end $$;
call hubgate.expose('hubgate.apply_repository_change', '{hubgate_webhook}');

create or replace function hubgate.apply_effect(p_guid text, p_id bigint, p_effect jsonb) returns void
language plpgsql as $$
declare
  v_user bigint := p_effect ->> 'user_id';
begin
  case p_effect ->> 'kind'
  when 'installation_created', 'installation_changed' then
    perform hubgate.apply_installation_change(p_guid, p_effect);
  when 'installation_deleted' then
    if hubgate.admit_event(p_id, p_guid) then
      perform hubgate.remove_installation(p_id);
      update hubgate.installation_sync set deleted = true, needs_reconcile = false where id = p_id;
    end if;
  when 'account_renamed' then
    if hubgate.admit_event(p_id, p_guid) then
      update hubgate.installations set account_login = p_effect ->> 'login' where id = p_id;
      update hubgate.installation_repositories set full_name = (p_effect ->> 'login') || '/' || name
      where installation_id = p_id;
      update hubgate.installation_sync set needs_reconcile = true where id = p_id;
    end if;
  when 'repository_changed', 'repository_transferred', 'repository_deleted' then
    perform hubgate.apply_repository_change(p_guid, p_id, p_effect);
  when 'member_removed' then
    perform hubgate.lock_sessions_of(v_user);
    update hubgate.auth_sessions set installations_listed_at = null, installation_ids = array(
      select listed from unnest(installation_ids) listed
      where (select account_id from hubgate.installations where id = listed)
        is distinct from (p_effect ->> 'organization_id')::bigint
      order by 1)
    where user_id = v_user;
  when 'authorization_revoked' then
    perform hubgate.revoke_user(p_guid, v_user);
  when 'unclear' then
    if p_id is not null and hubgate.admit_event(p_id, p_guid) then
      update hubgate.installation_sync set needs_reconcile = true where id = p_id;
    end if;
  end case;

  -- Whoever installed the app sees it on their next status call, by way of GitHub's own listing.
  if p_effect ->> 'kind' = 'installation_created' then
    perform hubgate.lock_sessions_of(v_user);
    update hubgate.auth_sessions set installations_listed_at = null where user_id = v_user;
  end if;
end $$;
call hubgate.expose('hubgate.apply_effect', '{hubgate_webhook}');

-- False for a repeat, and for an event of a forgotten installation. A concurrent repeat waits on the insert until the first has committed.
create or replace function hubgate.store_event(
  p_guid text, p_event text, p_action text, p_installation_id bigint, p_payload json, p_effect jsonb,
  p_hook_headers jsonb
) returns boolean language plpgsql as $$
begin
  if p_installation_id is not null and hubgate.is_forgotten(p_installation_id) then
    perform hubgate.store_guid(p_guid);
    return false;
  end if;
  insert into hubgate.webhook_events (guid, event, action, installation_id, payload, hook_headers)
  values (p_guid, p_event, p_action, p_installation_id, p_payload, p_hook_headers)
  on conflict do nothing;
  if not found or p_effect is null then
    return found;
  end if;
  if p_effect ->> 'kind' in ('member_removed', 'authorization_revoked') then
    perform pg_advisory_xact_lock(hubgate.admission_lock(-(p_effect ->> 'user_id')::bigint));
  end if;
  if p_effect ? 'withdrawal' then
    perform pg_advisory_xact_lock(
      hubgate.admission_lock((p_effect #>> '{withdrawal,organization_id}')::bigint));
  end if;
  if p_effect ? 'withdrawal' and p_effect ->> 'kind' = 'installation_deleted' then
    -- Withdrawing first leaves fewer sessions to rewrite.
    perform hubgate.lock_installation(p_installation_id);
    perform hubgate.withdraw(
      p_guid, (p_effect -> 'withdrawal') || jsonb_build_object('installation_id', p_installation_id));
    p_effect := p_effect - 'withdrawal';
  end if;
  if p_effect ? 'kind' then
    perform hubgate.apply_effect(p_guid, p_installation_id, p_effect);
  end if;
  if p_effect ? 'withdrawal' then
    perform hubgate.withdraw(p_guid, p_effect -> 'withdrawal');
  end if;
  return true;
end $$;
call hubgate.expose('hubgate.store_event', '{hubgate_runtime}', 'hubgate_webhook');
