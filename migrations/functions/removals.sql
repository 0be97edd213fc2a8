-- Taking away what admitted a session, also one that has not begun yet.
--
-- Locks are taken in one order: the user's admission, organizations' admissions, installations,
-- sessions, and then grants.

-- A removal holds this lock alone and a sign-in shares it, so that one sees the other's commit.
-- A negative id is a user's.
create or replace function hubgate.admission_lock(p_organization bigint) returns bigint
language sql immutable as $$
  select hashtextextended('hubgate.admission', p_organization)
$$;
call hubgate.expose('hubgate.admission_lock', '{hubgate_session, hubgate_webhook}');

create or replace function hubgate.without_admissions(p_admitted_by jsonb, p_organization bigint, p_only_teams boolean)
returns jsonb language sql immutable as $$
  select jsonb_path_query_array(p_admitted_by, '$[*] ? (!(@.organization == $id) || $teams == true && !exists(@.team))',
    jsonb_set(jsonb_set('{}', '{id}', p_organization::text::jsonb), '{teams}', p_only_teams::text::jsonb))
$$;
call hubgate.expose('hubgate.without_admissions', '{hubgate_session, hubgate_webhook}');

-- Organization 0 is everywhere, and user 0 is everyone.
create or replace function hubgate.note_removal(
  p_organization bigint, p_user bigint, p_only_teams boolean, p_at timestamptz
) returns void language sql as $$
  insert into hubgate.removals as r values (p_organization, p_user, p_only_teams, p_at)
  on conflict (organization_id, user_id, only_teams) do update
    set removed_at = greatest(r.removed_at, excluded.removed_at)
$$;
call hubgate.expose('hubgate.note_removal', '{hubgate_session, hubgate_webhook}');

-- When an event's removal took effect. A recovered one spares those who were let in again since.
create or replace function hubgate.removal_time(p_guid text) returns timestamptz language sql as $$
  select least(clock_timestamp(), (
    select attempted_at + interval '1 second' from hubgate.failed_deliveries where guid = p_guid))
$$;
call hubgate.expose('hubgate.removal_time', '{hubgate_webhook}');

-- What is left of the admissions that GitHub told of at p_asked_at: null if none was needed, and an
-- empty list if a removal since then shuts the user out. A later removal waits for this transaction.
create or replace function hubgate.still_admitted(p_user bigint, p_admitted_by jsonb, p_asked_at timestamptz)
returns jsonb language plpgsql as $$
declare
  v_admissions jsonb := nullif(p_admitted_by, 'null');
  v_organizations bigint[] := array(
    select distinct (admission ->> 'organization')::bigint from jsonb_array_elements(v_admissions) admission
    where admission ? 'organization' order by 1);
  v_removal hubgate.removals;
begin
  perform pg_advisory_xact_lock_shared(hubgate.admission_lock(id)) from unnest(-p_user || v_organizations) id;
  perform hubgate.act_as(p_user);
  for v_removal in
    select * from hubgate.removals
    where organization_id = any (0::bigint || v_organizations) and user_id in (0, p_user)
      and removed_at >= p_asked_at
  loop
    v_admissions := case when v_removal.organization_id = 0 then '[]'
      else hubgate.without_admissions(v_admissions, v_removal.organization_id, v_removal.only_teams) end;
  end loop;
  return v_admissions;
end $$;
call hubgate.expose('hubgate.still_admitted', '{hubgate_session}');

-- A user's listing, without the organizations that they have left since it began.
create or replace function hubgate.without_left(p_installations jsonb, p_user bigint, p_since timestamptz)
returns jsonb language plpgsql as $$
declare
  v_left bigint[] := array(
    select organization_id from hubgate.removals
    where removed_at >= p_since and user_id = p_user and not only_teams);
begin
  return case when v_left = '{}' then p_installations else (
    select coalesce(jsonb_agg(i), '[]') from jsonb_array_elements(p_installations) i
    where ((i ->> 'account_id')::bigint = any (v_left)) is not true) end;
end $$;
call hubgate.expose('hubgate.without_left', '{hubgate_session}');

create or replace function hubgate.revoke_user(p_guid text, p_user bigint) returns void
language plpgsql as $$
declare
  v_at timestamptz := hubgate.removal_time(p_guid);
begin
  perform hubgate.note_removal(0, p_user, false, v_at);
  perform hubgate.lock_sessions_of(p_user);
  delete from hubgate.auth_sessions where user_id = p_user and least(created_at, admitted_at) <= v_at;
  perform hubgate.end_grants(array[p_user], null, v_at);
end $$;
call hubgate.expose('hubgate.revoke_user', '{hubgate_webhook}');

-- A grant's user is away, so it ends only if p_is_final. Otherwise GitHub is asked before the next token,
-- and those that are out are revoked, unless an admission is left on which no doubt has been cast.
create or replace function hubgate.doubt_grantors(
  p_organization bigint, p_user bigint, p_only_teams boolean, p_is_final boolean, p_at timestamptz
) returns void language plpgsql as $$
declare
  v_users bigint[];
  v_unvouched bigint[];
begin
  select array_agg(user_id), array_agg(user_id) filter (where is_unvouched) into v_users, v_unvouched from (
    select user_id,
      is_doubted or hubgate.without_admissions(admitted_by, p_organization, p_only_teams) = '[]' as is_unvouched
    from hubgate.grantors
    where admitted_by @> jsonb_build_array(jsonb_build_object('organization', p_organization))
      and (p_user is null or user_id = p_user) and admitted_at <= p_at
      and hubgate.without_admissions(admitted_by, p_organization, p_only_teams) <> admitted_by
    order by user_id for update) touched;
  if p_is_final then
    perform hubgate.end_grants(v_users, null, 'infinity');
  elsif v_users is not null then
    update hubgate.grantors set is_doubted = true where user_id = any (v_users) and not is_doubted;
    update hubgate.held_tokens set revoke_at = now()
    where user_id = any (v_unvouched) and service is not null and revoke_at is null;
  end if;
end $$;
call hubgate.expose('hubgate.doubt_grantors', '{hubgate_webhook}');
alter function hubgate.doubt_grantors set plan_cache_mode = force_custom_plan set jit = off;
-- Not in a migration, since the earlier functions need this right until these replace them.
revoke update (admitted_by) on hubgate.grantors from hubgate_webhook;

-- Takes an organization's admissions from sessions, and ends those that have no other. They may be
-- all sessions, so a deleted installation is taken from them in the same pass.
create or replace function hubgate.withdraw(p_guid text, p_withdrawal jsonb) returns void
language plpgsql as $$
declare
  v_organization bigint := p_withdrawal ->> 'organization_id';
  v_user bigint := p_withdrawal ->> 'user_id';
  v_only_teams boolean := p_withdrawal ->> 'only_teams';
  v_installation bigint := p_withdrawal ->> 'installation_id';
  v_admission jsonb := jsonb_build_array(jsonb_build_object('organization', v_organization));
  v_at timestamptz := hubgate.removal_time(p_guid);
begin
  perform hubgate.note_removal(v_organization, coalesce(v_user, 0), v_only_teams, v_at);
  if v_user is null then
    perform hubgate.lock_sessions_at(v_organization, v_installation);
  else
    perform hubgate.lock_sessions_of(v_user);
  end if;
  delete from hubgate.auth_sessions
  where admitted_by @> v_admission and (v_user is null or user_id = v_user)
    and least(created_at, admitted_at) <= v_at
    and hubgate.without_admissions(admitted_by, v_organization, v_only_teams) = '[]';
  update hubgate.auth_sessions
  set admitted_by = hubgate.without_admissions(admitted_by, v_organization, v_only_teams),
    installation_ids = array_remove(installation_ids, v_installation)
  where admitted_by @> v_admission and (v_user is null or user_id = v_user)
    and least(created_at, admitted_at) <= v_at
    and hubgate.without_admissions(admitted_by, v_organization, v_only_teams) <> admitted_by;
  perform hubgate.doubt_grantors(
    v_organization, v_user, v_only_teams, (p_withdrawal ->> 'ends_grants')::boolean, v_at);
end $$;
call hubgate.expose('hubgate.withdraw', '{hubgate_webhook}');
