-- Where an attempt went, without any login or query.

alter table hubgate.outbox_attempts add column url text;
