-- Kept only for the functions of format version 3.

-- Its logout revokes the tokens that this returns. They are queued as well. No row without a session.
create or replace function hubgate.end_sessions(p_session text, p_target text)
returns table (user_id bigint, tokens jsonb) language plpgsql as $$
begin
  user_id := (hubgate.enter(p_session)).user_id;
  if user_id is null then
    return;
  end if;
  select coalesce(jsonb_agg(jsonb_build_object(
    'encrypted', s.github_token_encrypted, 'iv', s.github_token_iv, 'tag', s.github_token_tag)), '[]')
  into tokens from hubgate.auth_sessions s where s.user_id = end_sessions.user_id and s.id = coalesce(p_target, s.id);
  perform hubgate.close_sessions(user_id, p_target);
  return next;
end $$;
call hubgate.expose('hubgate.end_sessions', '{hubgate_runtime}', 'hubgate_session');

-- hubgate.end_sessions, whose answer can be had again. `is_repeat` says that p_session is
-- gone, and that another call than p_call ended it.
create or replace function hubgate.sign_out(p_session text, p_target text, p_call text)
returns table (user_id bigint, tokens jsonb, is_repeat boolean) language plpgsql as $$
begin
  select e.user_id, e.tokens, false into user_id, tokens, is_repeat
  from hubgate.end_sessions(p_session, p_target) e;
  if tokens <> '[]' then
    insert into hubgate.sign_outs values (p_session, coalesce(p_target, ''), p_call, user_id, tokens)
    on conflict do nothing;
    perform hubgate.sweep('sign_outs', null, 100);
    return next;
    return;
  end if;
  return query select s.user_id, s.tokens, s.call <> p_call and sign_out.user_id is null
  from hubgate.sign_outs s where s.session = p_session and s.target = coalesce(p_target, '');
  if not found and user_id is not null then
    return next;
  end if;
end $$;
call hubgate.expose('hubgate.sign_out', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.queued_revocations(
  p_users bigint[], p_only_due boolean, p_except text[], p_count integer
) returns json language plpgsql as $$
begin
  perform set_config('hubgate.revoking', 'on', true);
  return (
    select coalesce(json_agg(sealed || jsonb_build_object(
      'id', id, 'kind', kind, 'user_id', user_id, 'service', service, 'wish', wish,
      'expires_in', date_part('epoch', expires_at - now()),
      'is_leased', refresh_lease_expires_at > now() is true)), '[]')
    from (
      (select * from hubgate.held_tokens
       where p_users is null and revoke_at is not null
         and (not p_only_due or revoke_at <= now()) and id <> all (p_except)
       order by revoke_at limit p_count)
      union all
      -- The offset keeps these from being sought in everyone's queue.
      (select * from (select * from hubgate.held_tokens where user_id = any (p_users) offset 0) theirs
       where revoke_at is not null and (not p_only_due or revoke_at <= now()) and id <> all (p_except)
       order by revoke_at limit p_count)) queued);
end $$;
call hubgate.expose('hubgate.queued_revocations', '{hubgate_runtime}', 'hubgate_session');
alter function hubgate.queued_revocations
  set plan_cache_mode = force_custom_plan set enable_sort = off set jit = off;

create or replace function hubgate.link_installations(p_session text, p_installations jsonb, p_age float8)
returns boolean language sql as $$
  select hubgate.link_listing(p_session, p_installations, null, p_age)
$$;
call hubgate.expose('hubgate.link_installations', '{hubgate_runtime}', 'hubgate_session');

create or replace function hubgate.exchange_code(p_code_hash text, p_challenge text, p_session text)
returns json language sql as $$
  select hubgate.redeem_code(p_code_hash, p_challenge, p_session, null)
$$;
call hubgate.expose('hubgate.exchange_code', '{hubgate_runtime}', 'hubgate_session');
