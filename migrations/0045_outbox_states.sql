-- Each queued event has a state and an installation, and installations take turns.

-- `shared/src/events/state.rs` says what each means.
create type hubgate.event_state as enum ('waiting', 'parked', 'sending', 'working', 'delivered', 'dead');

-- Most rows are delivered, and with this default those need not be written. The earlier functions know
-- of no state, so `functions/released_3_queue.sql` gives the other rows theirs as it replaces them.
alter table hubgate.outbox
  add state hubgate.event_state not null default 'delivered',
  -- 0 for an event that has none. Released queries join `webhook_events`, so it cannot have that column's name.
  add installation bigint not null default 0;
create index outbox_due_idx on hubgate.outbox (installation, is_scheduled, due_at)
  where state in ('waiting', 'sending');
create index outbox_least_tried_idx on hubgate.outbox (installation, is_scheduled, attempts, due_at)
  where state in ('waiting', 'sending');
create index outbox_key_due_idx on hubgate.outbox (key, is_scheduled, due_at)
  where state in ('waiting', 'sending') and key is not null;
create index outbox_parked_idx on hubgate.outbox (key, is_scheduled, queued_at) where state = 'parked';
create index outbox_sending_idx on hubgate.outbox (lease) where state = 'sending';

grant insert (state, installation, key) on hubgate.outbox to hubgate_webhook;
grant select (installation_id) on hubgate.webhook_events to hubgate_webhook;
grant update (state) on hubgate.outbox to hubgate_sender;
grant insert (installation), update (state, installation) on hubgate.outbox to hubgate_app;
grant select (state, installation) on hubgate.outbox to hubgate_monitor;

-- The line of installations. `functions/turns.sql` says why one can stand in it twice.
create table hubgate.outbox_turns (
  installation bigint,
  due_at timestamptz not null,
  id uuid default gen_random_uuid(),
  primary key (installation, id)
);
create index on hubgate.outbox_turns (due_at);
alter table hubgate.outbox_turns enable row level security, force row level security;
create policy owner on hubgate.outbox_turns to current_user using (true);
grant select, insert, update, delete on hubgate.outbox_turns to hubgate_sender;
create policy sender on hubgate.outbox_turns to hubgate_sender using (true);
grant select on hubgate.outbox_turns to hubgate_monitor;
create policy monitor on hubgate.outbox_turns for select to hubgate_monitor using (true);

-- What `outbox_service` has for the receiver, for each installation that has failed and still has events.
create table hubgate.outbox_installations (
  installation bigint primary key,
  unanswered integer not null default 0,
  refused integer not null default 0,
  worked_at timestamptz,
  probes bigint not null default 0,
  next_probe_at timestamptz
);
alter table hubgate.outbox_installations enable row level security, force row level security;
create policy owner on hubgate.outbox_installations to current_user using (true);
grant select, insert, update, delete on hubgate.outbox_installations to hubgate_sender;
create policy sender on hubgate.outbox_installations to hubgate_sender using (true);

create type hubgate.leased_event as (
  guid text,
  attempt integer,
  key text,
  installation bigint,
  is_scheduled boolean,
  -- Seconds since it was queued.
  age float8,
  -- Since its last attempt failed.
  has_receiver_worked boolean,
  has_installation_worked boolean,
  event text,
  hook_headers jsonb,
  payload text
);
