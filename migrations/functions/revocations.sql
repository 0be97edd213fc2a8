-- The queue of tokens to revoke at GitHub. It needs no lease, since revoking twice does no harm.

-- For new tokens that nothing came to hold. If they were stored after all, they are left alone,
-- but for a narrowed token that p_may_be_dead.
create or replace function hubgate.queue_revocation(p_user bigint, p_held jsonb, p_may_be_dead boolean)
returns void language plpgsql as $$
begin
  -- The statement that was to store a pair may still be at work.
  perform hubgate.lock_user(p_user), hubgate.act_as(p_user);
  perform hubgate.hold(p_user, p_held, false);
  update hubgate.held_tokens set revoke_at = now()
  where p_may_be_dead and id = p_held #>> '{access,iv}' and kind = 'narrowed' and revoke_at is null;
end $$;
call hubgate.expose('hubgate.queue_revocation', '{hubgate_runtime}', 'hubgate_session');

-- The next tokens that a run has not tried yet: those that were never tried, then the longest ago. With
-- p_users only theirs, and with p_only_due none that is resting. A run passes `began_at` back.
create or replace function hubgate.next_revocations(
  p_users bigint[], p_only_due boolean, p_began_at timestamptz, p_count integer
) returns json language plpgsql as $$
begin
  perform set_config('hubgate.revoking', 'on', true);
  p_began_at := coalesce(p_began_at, now());
  return (
    select json_build_object('began_at', p_began_at, 'rows', coalesce(json_agg(sealed || jsonb_build_object(
      'id', id, 'kind', kind, 'user_id', user_id, 'service', service, 'wish', wish,
      'expires_in', date_part('epoch', expires_at - now()))), '[]'))
    from (
      (select * from hubgate.held_tokens
       where p_users is null and not p_only_due and revoke_at is not null and tried_at < p_began_at
       order by tried_at, revoke_at limit p_count)
      union all
      (select * from hubgate.held_tokens
       where p_users is null and p_only_due and revoke_at <= now() and tried_at < p_began_at
       order by revoke_at limit p_count)
      union all
      -- The offset keeps these from being sought in everyone's queue.
      (select * from (select * from hubgate.held_tokens where user_id = any (p_users) offset 0) theirs
       where revoke_at is not null and tried_at < p_began_at
       order by tried_at, revoke_at limit p_count)) queued);
end $$;
call hubgate.expose('hubgate.next_revocations', '{hubgate_runtime}', 'hubgate_session');
alter function hubgate.next_revocations
  set plan_cache_mode = force_custom_plan set enable_sort = off set jit = off;

-- One that keeps failing rests, for up to an hour.
create or replace function hubgate.note_revocations(p_done text[], p_failed text[]) returns void
language plpgsql as $$
begin
  perform set_config('hubgate.revoking', 'on', true);
  perform from hubgate.held_tokens where id = any (p_done || p_failed) order by id for update;
  -- For an empty list, the planner takes any partial index to fit, and may scan it.
  if p_done <> '{}' then
    delete from hubgate.held_tokens where id = any (p_done);
  end if;
  if p_failed <> '{}' then
    update hubgate.held_tokens
    set failures = failures + 1, tried_at = now(), queued_at = coalesce(queued_at, revoke_at), is_unreadable = false,
      revoke_at = now() + least(greatest(failures - 1, 0), 360) * interval '10 s'
    where id = any (p_failed);
  end if;
end $$;
call hubgate.expose('hubgate.note_revocations', '{hubgate_runtime}', 'hubgate_session');

-- The same for those that failed because no key opens them.
create or replace function hubgate.note_unreadable(p_ids text[]) returns void language plpgsql as $$
begin
  perform hubgate.note_revocations('{}', p_ids);
  update hubgate.held_tokens set is_unreadable = true where id = any (p_ids);
end $$;
call hubgate.expose('hubgate.note_unreadable', '{hubgate_runtime}', 'hubgate_session');

-- Ends sessions that a logout names or a sign-in pushes out, and queues their tokens.
-- Returns whose they were.
create or replace function hubgate.replace_sessions(p_sessions text[]) returns bigint[]
language plpgsql as $$
declare
  v_session hubgate.auth_sessions;
  v_users bigint[] := '{}';
begin
  for v_session in delete from hubgate.auth_sessions where id = any (p_sessions) returning * loop
    perform hubgate.hold(v_session.user_id, jsonb_build_object(
      'kind', 'session',
      'access', jsonb_build_object(
        'encrypted', v_session.github_token_encrypted, 'iv', v_session.github_token_iv,
        'tag', v_session.github_token_tag),
      'refresh', case when v_session.github_refresh_token_encrypted is not null then jsonb_build_object(
        'encrypted', v_session.github_refresh_token_encrypted,
        'iv', coalesce(v_session.github_refresh_token_iv, ''),
        'tag', coalesce(v_session.github_refresh_token_tag, '')) end,
      'expires_in', date_part('epoch', v_session.github_access_token_expires_at - now())), false);
    v_users := v_users || v_session.user_id;
  end loop;
  return v_users;
end $$;
call hubgate.expose('hubgate.replace_sessions', '{hubgate_session}');
