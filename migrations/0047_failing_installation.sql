-- Apart from the queue's own changes: a sender takes the two tables in either order.

-- Set while all of the receiver's failures in a row come from this one.
alter table hubgate.outbox_service add failing_installation bigint;
