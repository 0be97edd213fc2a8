-- Writes schema hubgate out as SQL, a row for each part.
with grants as (
  select object, string_agg(line, E'\n' order by line) as lines from (
    select object, format('grant %s on %s to %s;', string_agg(what, ', ' order by what), name, grantee::regrole) as line
    from (
      select c.oid as object, c.oid::regclass::text as name, grantee, lower(privilege_type) as what
      from pg_class c, aclexplode(relacl) where grantee <> relowner
      union all
      select attrelid, attrelid::regclass::text, grantee,
        format('%s (%s)', lower(privilege_type), string_agg(attname, ', ' order by attnum))
      from pg_attribute, aclexplode(attacl) group by attrelid, grantee, privilege_type
      union all
      select p.oid, 'function ' || p.oid::regproc, grantee, 'execute'
      from pg_proc p, aclexplode(proacl) where grantee <> proowner
    ) each_right group by object, name, grantee
  ) each_role group by object
)
select part from (
  select 1, '', string_agg(format('create role %s nologin;', rolname), E'\n' order by rolname)
  from pg_roles where rolname like 'hubgate\_%'
  union all
  select 1, typname::text, format('create type %s as enum (%s);', t.oid::regtype,
    (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = t.oid))
  from pg_type t where typnamespace = 'hubgate'::regnamespace and typtype = 'e'
  union all
  select 2, relname::text, concat_ws(E'\n',
    case relkind when 'c' then format('create type %s as (', c.oid::regclass)
      else format('create %stable %s (', case relpersistence when 'u' then 'unlogged ' end, c.oid::regclass) end,
    concat_ws(E',\n',
      (select string_agg(concat('  ', attname, ' ', format_type(atttypid, atttypmod),
         case when attnotnull then ' not null' end, ' default ' || pg_get_expr(adbin, adrelid)), E',\n' order by attnum)
       from pg_attribute left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
       where attrelid = c.oid and attnum > 0 and not attisdropped),
      (select string_agg('  ' || pg_get_constraintdef(oid), E',\n' order by contype desc, conname)
       from pg_constraint where conrelid = c.oid and contype <> 'n')),
    ');',
    (select string_agg(pg_get_indexdef(indexrelid) || ';', E'\n' order by indexrelid::regclass::text)
     from pg_index where indrelid = c.oid and not indisunique),
    (select string_agg(pg_get_triggerdef(oid, true) || ';', E'\n' order by tgname)
     from pg_trigger where tgrelid = c.oid and not tgisinternal),
    case when relrowsecurity and relforcerowsecurity then
      format('alter table %s enable row level security, force row level security;', c.oid::regclass) end,
    (select string_agg(concat('create policy ', policyname, ' on ', c.oid::regclass, ' for ', lower(cmd), ' to ',
       array_to_string(roles, ', '), ' using (' || qual || ')', ' with check (' || with_check || ')', ';'), E'\n' order by policyname)
     from pg_policies where (schemaname, tablename) = ('hubgate', relname)),
    (select lines from grants where object = c.oid))
  from pg_class c where relnamespace = 'hubgate'::regnamespace and relkind in ('r', 'c')
  union all
  select 3, p.oid::regprocedure::text, concat_ws(E'\n',
    rtrim(pg_get_functiondef(p.oid), E'\n') || ';',
    case when prosecdef then format('alter function %s owner to %s;', p.oid::regproc, proowner::regrole) end,
    (select lines from grants where object = p.oid))
  from pg_proc p where pronamespace = 'hubgate'::regnamespace
) parts (kind, name, part) order by kind, name collate "C"
