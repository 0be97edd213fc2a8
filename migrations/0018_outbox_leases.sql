-- A lease has a name, so that a process whose answer was lost can ask for the same events again.

alter table hubgate.outbox add column lease text collate "C";
create index on hubgate.outbox (lease) where is_leased;
grant insert (lease) on hubgate.outbox to hubgate_webhook;
grant update (lease) on hubgate.outbox to hubgate_sender;
