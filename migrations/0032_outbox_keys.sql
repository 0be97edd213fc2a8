-- EVENTS_ONE_AT_A_TIME. An event that waits only for its key is parked: it is due at infinity.
alter table hubgate.outbox add column key text collate "C";
create index on hubgate.outbox (key, queued_at, due_at) where key is not null and due_at is not null;
grant update (key) on hubgate.outbox to hubgate_sender;

-- Each key that is held, or that has parked events. A row whose time is up is how those are found.
create table hubgate.outbox_keys (
  key text collate "C" primary key,
  held_until timestamptz not null default '-infinity',
  -- The attempt that holds it.
  guid text collate "C",
  number integer
);
create index on hubgate.outbox_keys (held_until);

alter table hubgate.outbox_keys enable row level security, force row level security;
create policy owner on hubgate.outbox_keys to current_user using (true);
grant select, insert, update, delete on hubgate.outbox_keys to hubgate_sender;
create policy sender on hubgate.outbox_keys to hubgate_sender using (true);
grant select (held_until) on hubgate.outbox_keys to hubgate_monitor;
create policy monitor on hubgate.outbox_keys for select to hubgate_monitor using (true);
