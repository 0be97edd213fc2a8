-- Changes whenever we learn something of an installation, so that a cached token can be tied to
-- what was known when it was made. Null while it is known to be suspended or deleted.
create function hubgate.installation_version(p_id bigint) returns text language sql as $$
  select case when not coalesce(s.deleted or i.suspended, false)
    then concat(date_part('epoch', s.changed_at), ' ', date_part('epoch', i.github_updated_at)) end
  from (values (p_id)) as asked (id)
  left join hubgate.installation_sync s using (id)
  left join hubgate.installations i using (id)
$$;

grant select (id, deleted, changed_at) on hubgate.installation_sync to hubgate_monitor;
grant select (suspended, github_updated_at) on hubgate.installations to hubgate_monitor;
create policy monitor on hubgate.installation_sync for select to hubgate_monitor using (true);
call hubgate.expose('hubgate.installation_version', '{hubgate_runtime}', 'hubgate_monitor');
