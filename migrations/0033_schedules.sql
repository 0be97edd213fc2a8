-- EVENTS_SCHEDULE. `functions/schedules.sql` explains ticks and passes.
create table hubgate.schedules (
  name text collate "C",
  target text,
  seconds integer,
  -- Every tick up to this one has been served.
  reached bigint not null,
  pass_until bigint not null,
  primary key (name, target, seconds)
);
alter table hubgate.schedules enable row level security, force row level security;
create policy owner on hubgate.schedules to current_user using (true);
grant select, insert, update on hubgate.schedules to hubgate_webhook;
create policy webhook on hubgate.schedules to hubgate_webhook using (true);

alter table hubgate.outbox
  add column is_scheduled boolean not null default false,
  -- Such as stale/repository/1002.
  add column scheduled_for text collate "C";
create index on hubgate.outbox (scheduled_for, queued_at) where scheduled_for is not null;
grant insert (is_scheduled, scheduled_for), select (scheduled_for, queued_at, due_at)
  on hubgate.outbox to hubgate_webhook;
create policy webhook_sees on hubgate.outbox for select to hubgate_webhook using (scheduled_for is not null);
grant select (is_scheduled) on hubgate.outbox to hubgate_monitor;

-- GitHub's events are found without passing scheduled ones.
drop index hubgate.outbox_due_at_idx, hubgate.outbox_attempts_due_at_idx, hubgate.outbox_key_queued_at_due_at_idx;
create index on hubgate.outbox (is_scheduled, due_at) where due_at is not null;
create index on hubgate.outbox (is_scheduled, attempts, due_at) where due_at is not null;
create index on hubgate.outbox (key, is_scheduled, queued_at, due_at) where key is not null and due_at is not null;
drop function if exists hubgate.pick_probe(bigint, text[]);
