-- Checking installations against GitHub, a page at a time, with each one's place kept.

-- Which queue an installation is in, the most urgent first. An index holds its results, so a
-- change needs a new name and a migration.
create or replace function hubgate.urgency(p_sync hubgate.installation_sync) returns integer
language sql immutable as $$
  select case
    when p_sync.deleted and not p_sync.needs_reconcile then null
    when p_sync.is_failing and p_sync.changed_at <= p_sync.turn_at then 5
    when p_sync.next_page is not null then 3
    when not p_sync.needs_reconcile then 4
    when p_sync.changed_at > p_sync.repaired_at then 1 -- An event marked it.
    else 2 -- It is new, or a list showed a change.
  end
$$;
call hubgate.expose('hubgate.urgency', '{hubgate_webhook, hubgate_cron}');

-- Takes in a page of the app's installations that was asked for p_age seconds ago, and returns how
-- many rows that changed. One that we hold for deleted is revived only by a check of its own.
create or replace function hubgate.note_listed_installations(p_installations jsonb, p_age float8)
returns integer language plpgsql as $$
declare
  v_new hubgate.installations;
  v_sync hubgate.installation_sync;
  v_changed integer := 0;
begin
  for v_new in
    select * from jsonb_populate_recordset(null::hubgate.installations, p_installations) listed
    where to_jsonb(listed) is distinct from
      (select to_jsonb(i) from hubgate.installations i where i.id = listed.id)
    order by id
  loop
    v_sync := hubgate.lock_installation(v_new.id);
    continue when v_sync.is_forgotten
      or greatest(v_sync.changed_at, v_sync.repaired_at) > now() - make_interval(secs => p_age);
    if not v_sync.deleted then
      v_changed := v_changed + hubgate.put_installation(to_jsonb(v_new))::integer;
    end if;
    update hubgate.installation_sync set needs_reconcile = true where id = v_new.id;
  end loop;
  return v_changed;
end $$;
call hubgate.expose('hubgate.note_listed_installations', '{hubgate_runtime}', 'hubgate_cron');

-- The most urgent, but also the first of every queue, so that none starves. Each has one check in
-- the run that began at p_run; one that nothing marks has none if it had one since p_routine.
create or replace function hubgate.due_installations(
  p_run timestamptz, p_routine timestamptz, p_busy bigint[], p_count integer
) returns setof bigint language sql as $$
  select id from (
    select id, queue, place
    from generate_series(1, 5) queue, lateral (
      select id, row_number() over (order by turn_at, id) as place from hubgate.installation_sync s
      where hubgate.urgency(s) = queue and id <> all (p_busy)
        and turn_at < case queue when 3 then 'infinity' when 4 then p_routine else p_run end
      order by turn_at, id limit p_count) due
    -- The last two queues share what is left evenly.
    order by place > 1, least(queue, 4), place limit p_count) chosen
  order by queue, place
$$;
call hubgate.expose('hubgate.due_installations', '{hubgate_runtime}', 'hubgate_cron');

create or replace function hubgate.begin_listing(p_id bigint, p_is_repeat boolean) returns void
language sql as $$
  delete from hubgate.listed_pages where installation_id = p_id;
  -- The listing stands for the mark from here on, so that a new mark outlasts it.
  update hubgate.installation_sync set
    checked_at = case when needs_reconcile then '-infinity' else checked_at end,
    needs_reconcile = false, next_page = 1, listing_began_at = clock_timestamp(),
    listing_total = null, listing_shifted = false, listing_grew = false,
    listing_is_repeat = p_is_repeat
  where id = p_id;
$$;
call hubgate.expose('hubgate.begin_listing', '{hubgate_cron}');

-- Stores what GitHub said of an installation p_age seconds ago, null for a 404, and begins or
-- resumes the listing of its repositories.
create or replace function hubgate.begin_check(p_id bigint, p_installation jsonb, p_age float8)
returns hubgate.check_step language plpgsql as $$
declare
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_step hubgate.check_step := (0, false, null, null);
begin
  if greatest(v_sync.changed_at, v_sync.repaired_at) > v_asked_at then
    return v_step;
  elsif v_sync.is_forgotten then
    p_installation := null;
  end if;
  v_step.changed := case when p_installation is null then hubgate.remove_installation(p_id)
    else hubgate.put_installation(p_installation) end::integer;
  update hubgate.installation_sync set
    deleted = p_installation is null,
    repaired_at = v_asked_at,
    repaired_version = (p_installation ->> 'github_updated_at')::timestamptz
  where id = p_id;

  -- GitHub does not list a suspended installation's repositories.
  if p_installation is null or (p_installation ->> 'suspended')::boolean then
    delete from hubgate.listed_pages where installation_id = p_id;
    update hubgate.installation_sync set
      needs_reconcile = false, is_failing = false, next_page = null,
      checked_at = now(), turn_at = now()
    where id = p_id;
    v_step.is_done := true;
    return v_step;
  elsif v_sync.next_page is null or v_sync.deleted then
    perform hubgate.begin_listing(p_id, false);
  end if;
  select listing_began_at, next_page into v_step.listing_began_at, v_step.next_page
  from hubgate.installation_sync where id = p_id;
  return v_step;
end $$;
call hubgate.expose('hubgate.begin_check', '{hubgate_runtime}', 'hubgate_cron');

-- What the pages of the listing that is under way have shown.
create or replace function hubgate.listed_so_far(p_id bigint) returns json language sql as $$
  select json_build_object('total', listing_total, 'has_shifted', listing_shifted, 'seen', array(
    select unnest(repository_ids) from hubgate.listed_pages where installation_id = p_id))
  from hubgate.installation_sync where id = p_id
$$;
call hubgate.expose('hubgate.listed_so_far', '{hubgate_runtime}', 'hubgate_cron');

-- Removes what a listing that has just ended lacks, and returns how many that were.
--
-- `reconcile/proof.rs` says whether its pages are whole. Only here can it be seen whether a webhook
-- came meanwhile, or a new repository evened out the count. With any doubt, only those go that the
-- listing before lacked too, and it is made once more.
create or replace function hubgate.close_listing(p_sync hubgate.installation_sync, p_is_whole boolean)
returns integer language plpgsql as $$
declare
  v_lacking bigint[] := array(
    select id from hubgate.installation_repositories where installation_id = p_sync.id
    except select unnest(repository_ids) from hubgate.listed_pages where installation_id = p_sync.id);
  v_is_whole boolean := p_is_whole and p_sync.changed_at < p_sync.listing_began_at;
  v_doubtful bigint[] := '{}';
  v_removed integer;
begin
  if not v_is_whole or p_sync.listing_grew then
    v_doubtful := array(select unnest(v_lacking) except select unnest(p_sync.missing_ids));
  end if;
  delete from hubgate.installation_repositories
  where installation_id = p_sync.id
    and id = any (array(select unnest(v_lacking) except select unnest(v_doubtful)));
  get diagnostics v_removed = row_count;
  update hubgate.installation_sync set missing_ids = v_doubtful where id = p_sync.id;

  if (not v_is_whole or v_doubtful <> '{}') and not p_sync.listing_is_repeat then
    perform hubgate.begin_listing(p_sync.id, true);
  else
    delete from hubgate.listed_pages where installation_id = p_sync.id;
    update hubgate.installation_sync set
      needs_reconcile = needs_reconcile or listing_shifted or v_doubtful <> '{}',
      repository_selection =
        (select i.repository_selection from hubgate.installations i where i.id = p_sync.id),
      next_page = null, checked_at = now(),
      turn_at = case when needs_reconcile then '-infinity' else listing_began_at end
    where id = p_sync.id;
  end if;
  return v_removed;
end $$;
call hubgate.expose('hubgate.close_listing', '{hubgate_cron}');

-- Stores the page that a listing is waiting for, as GitHub gave it p_age seconds ago. p_is_whole is
-- null on all pages but the last.
create or replace function hubgate.store_listed_page(
  p_id bigint, p_listing_began_at timestamptz, p_number integer, p_repositories jsonb,
  p_total integer, p_has_shifted boolean, p_is_whole boolean, p_age float8
) returns hubgate.check_step language plpgsql as $$
declare
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_ids bigint[] := array(select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r);
  v_step hubgate.check_step := (0, false, null, null);
begin
  if v_sync.deleted or v_sync.changed_at > v_asked_at
    or (v_sync.listing_began_at, v_sync.next_page) is distinct from (p_listing_began_at, p_number)
  then
    return v_step;
  end if;
  update hubgate.installation_sync set
    listing_shifted = p_has_shifted,
    listing_grew = listing_grew or cardinality(v_ids) > (
      select count(*) from hubgate.installation_repositories r
      where installation_id = p_id and r.id = any (v_ids)),
    listing_total = p_total, next_page = p_number + 1, is_failing = false, turn_at = now(),
    repaired_at = greatest(repaired_at, v_asked_at)
  where id = p_id;
  insert into hubgate.listed_pages values (p_id, p_number, v_ids);
  v_step.changed := hubgate.put_repositories(p_id, p_repositories, false);
  if p_is_whole is not null then
    v_step.changed := v_step.changed + hubgate.close_listing(hubgate.lock_installation(p_id), p_is_whole);
  end if;
  select next_page is null, listing_began_at, next_page
  into v_step.is_done, v_step.listing_began_at, v_step.next_page
  from hubgate.installation_sync where id = p_id;
  return v_step;
end $$;
call hubgate.expose('hubgate.store_listed_page', '{hubgate_runtime}', 'hubgate_cron');

-- Sends an installation to the last queue, where it has no turn for p_seconds. Its mark and its
-- listing's place stay.
create or replace function hubgate.delay_check(p_id bigint, p_seconds float8) returns void language sql as $$
  update hubgate.installation_sync
  set is_failing = true, checked_at = now(), turn_at = now() + make_interval(secs => least(p_seconds, 3600))
  where id = p_id
$$;
call hubgate.expose('hubgate.delay_check', '{hubgate_runtime}', 'hubgate_cron');
