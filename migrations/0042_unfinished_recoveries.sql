-- How often a run began on it and never said how that ended. From 2 on, it may be what kills them.
alter table hubgate.failed_deliveries add unfinished integer not null default 0;
create index on hubgate.failed_deliveries (unfinished, attempted_at) where unfinished >= 2;
