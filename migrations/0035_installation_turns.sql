-- A schedule finds those whose turn has come by the hash of the id.
create index on hubgate.installations (hashint8(id));
