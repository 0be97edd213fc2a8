alter table hubgate.held_tokens
  add held_at timestamptz not null default now(),
  -- When revoking it last failed. Those that were never tried go first, so that no row holds up another.
  add tried_at timestamptz not null default '-infinity',
  -- When a refresh's lease last ran out without being released. Its holder may still bring a new pair.
  add lease_abandoned_at timestamptz;
create index on hubgate.held_tokens (tried_at, revoke_at) where revoke_at is not null;
create index on hubgate.held_tokens (user_id, wish) where kind = 'narrowed' and revoke_at is null;
