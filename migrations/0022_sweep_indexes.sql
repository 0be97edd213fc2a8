-- Every table that is swept has an index on its time.

create index on hubgate.failed_deliveries (noted_at);
create index on hubgate.removals (removed_at);
create index on hubgate.rate_counters (expires_at);
