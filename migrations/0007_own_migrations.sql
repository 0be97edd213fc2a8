-- schema_version() stays for the functions that call it, but it can be fooled: until `migrate` has
-- run, the highest number may be that of a user's own migration.
create function hubgate.has_migration(p_version integer) returns boolean language sql as $$
  select exists (select from hubgate.migrations where version = p_version and name like 'hubgate/%')
$$;

grant select (name) on hubgate.migrations to hubgate_monitor;
call hubgate.expose('hubgate.has_migration', '{hubgate_runtime}', 'hubgate_monitor');
