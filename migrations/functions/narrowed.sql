-- Users' narrowed tokens. Each is stored first, and handed out only by hubgate.use_grant.

-- Those of a user that work at GitHub. One that is not `is_current` is never handed out again.
create or replace function hubgate.live_narrowed(p_user bigint)
returns table (id text, wish text, held_at timestamptz, expires_at timestamptz, is_current boolean)
language sql stable as $$
  select id, wish, held_at, expires_at, is_reusable and coalesce(expires_at > now() + interval '10 minutes', true)
  from hubgate.held_tokens
  where user_id = p_user and kind = 'narrowed' and revoke_at is null and coalesce(expires_at > now(), true)
$$;
call hubgate.expose('hubgate.live_narrowed', '{hubgate_session}');

-- How long until a user may have one for another cache key. Null while they have fewer than 100 keys.
-- The column `wish` holds the key: a hash of all that a token was made for.
create or replace function hubgate.narrowing_wait(p_user bigint) returns float8 language plpgsql as $$
begin
  return (
    select date_part('epoch', coalesce(min(expires_at) - now() - interval '10 minutes', interval '1 hour'))
    from hubgate.live_narrowed(p_user) where is_current having count(*) >= 100);
end $$;
call hubgate.expose('hubgate.narrowing_wait', '{hubgate_session}');

-- The grant for p_record's user and service, if there is one. If a token that was made for the key p_wish
-- may be used, it comes too, and is recorded. If not, all comes that it takes to make one.
--   p_is_fresh    no earlier token may be used again
--   p_is_checked  GitHub has just said that the installation is live, whatever our tables say
--   p_is_gated    a sign-in list is set, so GitHub must have admitted the user within a day, beyond doubt
-- A request that has had a token made adds `began_at` to p_record, from its first answer. It then gets
-- any that is newer, even if another's p_is_fresh has already replaced that.
create or replace function hubgate.use_grant(
  p_record jsonb, p_wish text, p_is_fresh boolean, p_is_checked boolean, p_is_gated boolean
) returns jsonb language plpgsql as $$
declare
  v_user bigint := p_record ->> 'user_id';
  v_service text := p_record ->> 'service';
  v_grant record;
  v_token hubgate.held_tokens;
  v_version text;
  v_answer jsonb;
begin
  perform hubgate.act_as(v_user), set_config('hubgate.revoking', 'on', true);
  v_answer := jsonb_build_object(
    'has_revocations', (select min(revoke_at) from hubgate.held_tokens) <= now() is true);
  select id, ceiling, description, seal, profile, admitted_by, admitted_at, admission_seal, profile_seal,
    not p_is_gated or admitted_at > now() - interval '1 day' and not is_doubted as is_confirmed
  into v_grant from hubgate.grants join hubgate.grantors using (user_id)
  where user_id = v_user and service = v_service;
  if not found then
    return v_answer;
  end if;
  v_answer := v_answer || jsonb_build_object('grant', to_jsonb(v_grant));

  v_version := hubgate.installation_version((p_record ->> 'installation_id')::bigint);
  select * into v_token from hubgate.held_tokens
  where user_id = v_user and wish = p_wish and kind = 'narrowed' and revoke_at is null and service = v_service
    and coalesce(expires_at > now() + interval '10 minutes', true)
    and (is_reusable or held_at >= (p_record ->> 'began_at')::timestamptz and details ->> 'grant' = v_grant.id)
  order by held_at desc limit 1;
  -- One that lacks some of the ceiling's repositories stands only until the installation changes.
  if v_token.id is not null and (p_is_fresh or not p_is_checked and v_token.details ->> 'fitted_at' <> v_version) then
    update hubgate.held_tokens set is_reusable = false where id = v_token.id;
    v_token := null;
  end if;
  if v_token.id is null or not v_grant.is_confirmed or not p_is_checked and v_version is null then
    return v_answer || jsonb_build_object(
      'pair', hubgate.read_pair(v_user), 'wait', case when v_token.id is null then hubgate.narrowing_wait(v_user) end,
      'version', v_version, 'now', now());
  end if;

  perform hubgate.record_token(p_record || v_token.details);
  -- To the second, so that a busy service's requests do not queue for this row.
  update hubgate.grants set last_used_at = now() where ctid = (
    select ctid from hubgate.grants
    where user_id = v_user and service = v_service and coalesce(last_used_at < now() - interval '1 s', true)
    for no key update skip locked);
  return v_answer || jsonb_build_object('token', jsonb_build_object(
    'sealed', v_token.sealed -> 'access', 'expires_at', v_token.expires_at,
    'permissions', v_token.details -> 'permissions'));
end $$;
call hubgate.expose('hubgate.use_grant', '{hubgate_runtime}', 'hubgate_session');

-- False if the user now has tokens to revoke. This one is queued if p_grant is null or has ended, if
-- another process has stored one for this cache key, or if the user has too many keys. Otherwise the oldest
-- that have been replaced make room for it.
create or replace function hubgate.store_narrowed(p_user bigint, p_grant text, p_held jsonb) returns boolean
language plpgsql as $$
declare
  v_id text := p_held #>> '{access,iv}';
begin
  perform hubgate.act_as(p_user);
  perform from hubgate.grantors where user_id = p_user for no key update;
  perform hubgate.hold(p_user, p_held,
    exists (select from hubgate.grants where user_id = p_user and id = p_grant)
    and hubgate.narrowing_wait(p_user) is null
    and not exists (select from hubgate.live_narrowed(p_user) where wish = p_held ->> 'wish' and is_current));
  update hubgate.held_tokens set revoke_at = now() where id = v_id and p_grant is null;
  update hubgate.held_tokens set revoke_at = now() where id = any (array(
    select id from hubgate.live_narrowed(p_user) order by is_current desc, held_at desc offset 100));
  return not found and exists (select from hubgate.held_tokens where id = v_id and revoke_at is null);
end $$;
call hubgate.expose('hubgate.store_narrowed', '{hubgate_runtime}', 'hubgate_session');

-- Takes in what GitHub said p_age seconds ago of who the user is, and of what admits them. p_profile
-- also carries the seals.
-- An empty list ends their grants. False then, and if a removal has overtaken the answer.
create or replace function hubgate.confirm_grantor(p_profile jsonb, p_admitted_by jsonb, p_age float8)
returns boolean language plpgsql as $$
declare
  v_user bigint := p_profile ->> 'id';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_admissions jsonb := hubgate.still_admitted(v_user, p_admitted_by, v_asked_at);
begin
  if v_admissions = '[]' then
    perform hubgate.end_grants(array[v_user], null, v_asked_at) where p_admitted_by = '[]';
    return false;
  end if;
  update hubgate.grantors
  set profile = p_profile - '{admission_seal, profile_seal}'::text[], admitted_by = v_admissions, admitted_at = v_asked_at,
    is_doubted = false, admission_seal = p_profile ->> 'admission_seal', profile_seal = p_profile ->> 'profile_seal'
  where user_id = v_user and admitted_at < v_asked_at;
  return true;
end $$;
call hubgate.expose('hubgate.confirm_grantor', '{hubgate_runtime}', 'hubgate_session');
