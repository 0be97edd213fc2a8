-- What the queue of tokens to revoke goes by.

alter table hubgate.held_tokens
  -- When revoking it last failed. Those that were never tried go first, so that no row holds up another.
  add tried_at timestamptz not null default '-infinity';
create index on hubgate.held_tokens (tried_at, revoke_at) where revoke_at is not null;
