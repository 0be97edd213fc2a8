-- Taking away what admitted a session.

-- A removal holds this lock alone and a sign-in shares it, so that one sees the other's commit.
create or replace function hubgate.admission_lock(p_organization bigint) returns bigint
language sql immutable as $$
  select hashtextextended('hubgate.admission', p_organization)
$$;
call hubgate.expose('hubgate.admission_lock', '{hubgate_session, hubgate_webhook}');

create or replace function hubgate.without_grounds(p_grounds jsonb, p_organization bigint, p_only_teams boolean)
returns jsonb language sql immutable as $$
  select coalesce(jsonb_agg(ground), '[]') from jsonb_array_elements(p_grounds) ground
  where (ground ->> 'organization')::bigint is distinct from p_organization
    or p_only_teams and not ground ? 'team'
$$;
call hubgate.expose('hubgate.without_grounds', '{hubgate_session, hubgate_webhook}');

-- Takes an organization's grounds from sessions, and ends those that have no other.
create or replace function hubgate.withdraw(p_guid text, p_withdrawal jsonb) returns void
language plpgsql as $$
declare
  v_organization bigint := p_withdrawal ->> 'organization_id';
  v_user bigint := p_withdrawal ->> 'user_id';
  v_only_teams boolean := p_withdrawal ->> 'only_teams';
  v_ground jsonb := jsonb_build_array(jsonb_build_object('organization', v_organization));
  -- A recovered event spares the sessions of those who were let in again since.
  v_at timestamptz := least(clock_timestamp(), (
    select attempted_at + interval '1 second' from hubgate.failed_deliveries where guid = p_guid));
begin
  insert into hubgate.removals as r values (v_organization, coalesce(v_user, 0), v_only_teams, v_at)
  on conflict (organization_id, user_id, only_teams) do update
    set removed_at = greatest(r.removed_at, excluded.removed_at);
  delete from hubgate.auth_sessions
  where admitted_by @> v_ground and (v_user is null or user_id = v_user) and created_at <= v_at
    and hubgate.without_grounds(admitted_by, v_organization, v_only_teams) = '[]';
  update hubgate.auth_sessions
  set admitted_by = hubgate.without_grounds(admitted_by, v_organization, v_only_teams)
  where admitted_by @> v_ground and (v_user is null or user_id = v_user) and created_at <= v_at
    and hubgate.without_grounds(admitted_by, v_organization, v_only_teams) <> admitted_by;
end $$;
call hubgate.expose('hubgate.withdraw', '{hubgate_webhook}');
