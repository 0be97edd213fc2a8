-- Seals on a session: docs/architecture.md says what each covers. They are null without SEAL_SECRET.
alter table hubgate.auth_sessions
  add seal text,
  add profile_seal text,
  add installations_seal text,
  add token_seal text,
  -- The pair's version, once `hubgate reseal` has given it another IV.
  add token_version text;
