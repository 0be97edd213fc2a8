-- What an event is about.

-- Postgres reads nothing of a payload that has \u0000, or half of a surrogate pair. Here those are `?`.
create or replace function hubgate.readable(p_payload json) returns json language sql immutable as $$
  select case when strpos(p_payload::text, '\u') = 0 then p_payload
    else regexp_replace(p_payload::text, '\\u(0000|d[89a-f][0-9a-f]{2})', '\\u003f', 'gi')::json end
$$;
call hubgate.expose('hubgate.readable', '{hubgate_app}');

create or replace function hubgate.subject_of(p_payload json, out repository text, out account text, out number bigint)
language sql immutable cost 1000 as $$
  select
    p.repository ->> 'full_name',
    coalesce(organization ->> 'login', installation #>> '{account,login}', p.account ->> 'login'),
    substring(coalesce(issue ->> 'number', pull_request ->> 'number') from '^\d{1,18}$')::bigint
  from json_to_record(case when json_typeof(p_payload) = 'object' then hubgate.readable(p_payload) else '{}' end)
    p (repository json, organization json, installation json, account json, issue json, pull_request json)
$$;
call hubgate.expose('hubgate.subject_of', '{hubgate_app}');
