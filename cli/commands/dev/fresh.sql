-- Copies every table as the migrations left it, and makes the procedure that puts those rows back.
-- It drops nothing, so that no program's connection breaks.

create schema hubgate_fresh;

do $outer$
declare
  v_table record;
  v_names text[];
  v_rows json;
  v_refills text := '';
begin
  for v_table in
    select format('%I.%I', nspname, relname) as name, string_agg(quote_ident(attname), ', ') as columns
    from pg_class c join pg_namespace n on n.oid = relnamespace join pg_attribute on attrelid = c.oid
    where relkind = 'r' and nspname !~ '^(pg_|information_schema$)' and attnum > 0 and not attisdropped and attgenerated = ''
    group by 1
  loop
    execute format('select coalesce(json_agg(it.*), ''[]'') from only %s it', v_table.name) into v_rows;
    v_names := v_names || v_table.name;
    v_refills := v_refills || format(
      'delete from only %1$s;
       insert into %1$s (%2$s) overriding system value select %2$s from json_populate_recordset(null::%1$s, %3$L);',
      v_table.name, v_table.columns, v_rows);
  end loop;
  create table hubgate_fresh.steps as
  select format('lock table %s in exclusive mode;', array_to_string(v_names, ', ')) || v_refills as sql;
end $outer$;

-- As a replica, it sets off no trigger and checks no foreign key. It gives way before it would deadlock.
create procedure hubgate_fresh.restore() language plpgsql set session_replication_role = replica set lock_timeout = 50 as $$
begin
  for v_try in 1..200 loop
    begin
      execute (select sql from hubgate_fresh.steps);
      return;
    exception when lock_not_available or deadlock_detected then
      continue;
    end;
  end loop;
  raise 'a transaction that stays open holds one of the tables';
end $$;
