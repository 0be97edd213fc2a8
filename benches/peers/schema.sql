-- The tables of Auth.js and Better Auth, with the index that a session read wants.

create table users (id integer primary key, name text, email text, "emailVerified" timestamptz, image text);
create table sessions (
  id serial primary key, "userId" integer not null, expires timestamptz not null,
  "sessionToken" text collate "C" not null unique
);

create table "user" (
  id text collate "C" primary key, name text not null, email text not null,
  "emailVerified" boolean not null default true, image text,
  "createdAt" timestamptz not null default now(), "updatedAt" timestamptz not null default now()
);
create table session (
  id text collate "C" primary key, "userId" text collate "C" not null references "user",
  "expiresAt" timestamptz not null, token text collate "C" not null unique,
  "ipAddress" text, "userAgent" text,
  "createdAt" timestamptz not null default now(), "updatedAt" timestamptz not null default now()
);
create table account (
  id text primary key, "accountId" text not null, "providerId" text not null,
  "userId" text collate "C" not null references "user", "accessToken" text, "refreshToken" text,
  "idToken" text, "accessTokenExpiresAt" timestamptz, "refreshTokenExpiresAt" timestamptz,
  scope text, password text, "createdAt" timestamptz not null, "updatedAt" timestamptz not null
);
create table verification (
  id text primary key, identifier text not null, value text not null,
  "expiresAt" timestamptz not null, "createdAt" timestamptz not null, "updatedAt" timestamptz not null
);

insert into users select user_id, name, email, null, avatar_url from hubgate.auth_sessions;
insert into "user" (id, name, email, image) select id, name, email, image from users;
insert into sessions ("userId", expires, "sessionToken")
  select id, now() + interval '30 days', session_id(id) from users;
insert into session (id, "userId", "expiresAt", token)
  select id, id, now() + interval '7 days', session_id(id) from users;
