-- Kept only for the functions of format version 2.

-- Version 1 calls this one too.
create or replace function hubgate.receive_event(
  p_guid text, p_event text, p_action text, p_installation_id bigint, p_payload json, p_effect jsonb
) returns boolean language plpgsql as $$
begin
  return hubgate.store_event(p_guid, p_event, p_action, p_installation_id, p_payload, p_effect, null);
end $$;
call hubgate.expose('hubgate.receive_event', '{hubgate_runtime}', 'hubgate_webhook');

create or replace function hubgate.recover_event(
  p_guid text, p_event text, p_action text, p_installation_id bigint, p_last_part text,
  p_effect jsonb
) returns boolean language sql as $$
  select hubgate.store_recovered_event(p_guid, p_event, p_action, p_installation_id, p_last_part, p_effect, null)
$$;
call hubgate.expose('hubgate.recover_event', '{hubgate_runtime}', 'hubgate_webhook');

create or replace function hubgate.queue_event(p_guid text, p_lease float8) returns boolean
language plpgsql as $$
begin
  return hubgate.enqueue(p_guid, p_lease, null);
end $$;
call hubgate.expose('hubgate.queue_event', '{hubgate_runtime}', 'hubgate_webhook');

-- Its functions send no decision with an attempt, so here is the rule that they were released with.
create or replace function hubgate.record_attempts(p_attempts jsonb) returns void language sql as $$
  select hubgate.tally_attempts(jsonb_agg(given || jsonb_build_object(
      'sign', case when status between 200 and 299 then 'works' when is_answer then 'refuses' else 'silent' end,
      'may_be_own_fault', is_answer or number > 2,
      'retry_in_seconds', case when (status between 200 and 299) is not true and not (number >= 8
          and (select queued_at <= now() - interval '3 days' from hubgate.outbox o where o.guid = a.guid))
        then least(5 * 3 ^ least(number - 1, 6), 3600) end)),
    '{"unanswered": 3, "refused": 50}')
  from jsonb_array_elements(p_attempts) given, jsonb_to_record(given) a (guid text, number integer, status integer),
    coalesce(status not in (429, 502, 503, 504), false) is_answer
$$;
call hubgate.expose('hubgate.record_attempts', '{hubgate_sender}');

create or replace function hubgate.advance_outbox(
  p_attempts jsonb, p_count integer, p_room bigint, p_lease float8
) returns table (guid text, event text, attempt integer, payload text) language sql as $$
  select hubgate.record_attempts(p_attempts);
  select guid, event, attempt, payload
  from hubgate.lease_events('[]', p_count, p_room, p_lease, null, 'webhook', 1, null)
$$;
call hubgate.expose('hubgate.advance_outbox', '{hubgate_runtime}', 'hubgate_sender');

create or replace function hubgate.fail_check(p_id bigint) returns void language sql as $$
  select hubgate.delay_check(p_id, 0)
$$;
call hubgate.expose('hubgate.fail_check', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.due_deliveries(p_run timestamptz, p_lacks_payload boolean, p_count integer)
returns table (guid text, attempt_id text, is_needless boolean) language sql as $$
  select guid, attempt_id, is_needless from hubgate.due_recoveries(p_run, p_lacks_payload, p_count)
$$;
call hubgate.expose('hubgate.due_deliveries', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.note_outcomes(p_guids text[], p_outcomes text[]) returns void
language sql as $$
  select hubgate.note_recoveries(p_guids, p_outcomes, array(
    select 600 * (2 ^ least(tries, 6) - 1) from unnest(p_guids) with ordinality given (guid, place)
    left join hubgate.failed_deliveries using (guid) order by place))
$$;
call hubgate.expose('hubgate.note_outcomes', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.store_page(
  p_id bigint, p_listing_began_at timestamptz, p_number integer, p_repositories jsonb,
  p_total integer, p_is_last boolean, p_age float8
) returns hubgate.check_step language plpgsql as $$
declare
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_has_shifted boolean := v_sync.listing_shifted or coalesce(v_sync.listing_total <> p_total, false);
begin
  return hubgate.store_listed_page(p_id, p_listing_began_at, p_number, p_repositories, p_total, v_has_shifted,
    case when p_is_last then not v_has_shifted and p_total = (select count(*) from (
      select unnest(repository_ids) from hubgate.listed_pages where installation_id = p_id
      union select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r) seen) end,
    p_age);
end $$;
call hubgate.expose('hubgate.store_page', '{hubgate_runtime}', 'hubgate_cron');

-- The rest is only for its calls that are under way while `migrate` replaces their functions.

create or replace function hubgate.without_grounds(p_grounds jsonb, p_organization bigint, p_only_teams boolean)
returns jsonb language sql immutable as $$
  select hubgate.without_admissions(p_grounds, p_organization, p_only_teams)
$$;
call hubgate.expose('hubgate.without_grounds', '{hubgate_session, hubgate_webhook}');

-- Such a call leases nothing. The next one does.
create or replace function hubgate.due_events(p_count integer) returns setof text language sql as $$
  select null::text where false
$$;
call hubgate.expose('hubgate.due_events', '{hubgate_sender}');

create or replace function hubgate.end_listing(p_sync hubgate.installation_sync) returns integer
language sql as $$
  select hubgate.close_listing(p_sync, false)
$$;
call hubgate.expose('hubgate.end_listing', '{hubgate_cron}');
