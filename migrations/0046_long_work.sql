-- A receiver can keep an event, and report how its work ended.

alter table hubgate.outbox add attempted_at timestamptz not null default now();
create index outbox_working_idx on hubgate.outbox (due_at) where state = 'working';
grant update (attempted_at) on hubgate.outbox to hubgate_sender;

-- `done`, `failed` or `lapsed`. Null if the attempt ended with its answer.
alter table hubgate.outbox_attempts add outcome text;
-- A report replaces what was stored when its 202 was lost.
grant select (guid, number, milliseconds, status, detail, outcome), update (ended_at, milliseconds, detail, outcome)
  on hubgate.outbox_attempts to hubgate_sender;
create policy sender_sees on hubgate.outbox_attempts for select to hubgate_sender using (true);
create policy sender_corrects on hubgate.outbox_attempts for update to hubgate_sender using (true);
