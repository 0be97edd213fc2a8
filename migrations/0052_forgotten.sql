-- An installation that `hubgate forget` has erased. Its id stays, so that nothing brings it back.
alter table hubgate.installation_sync add is_forgotten boolean not null default false;
grant select (is_forgotten) on hubgate.installation_sync to hubgate_monitor;
