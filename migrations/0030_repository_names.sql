-- A service may ask for a token by a repository's name.
create index on hubgate.installation_repositories (lower(full_name));
grant select (full_name) on hubgate.installation_repositories to hubgate_monitor;
