-- When a repository was last stored for it, by an event or by a check. Tokens from before may lack that.
alter table hubgate.installation_sync add repositories_changed_at timestamptz;
grant select (repositories_changed_at) on hubgate.installation_sync to hubgate_monitor;
