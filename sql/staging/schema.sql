-- The staging database. It can be rebuilt from the input files, so it has no migrations.

-- One row: the version of this schema, and the report on the input that it holds.
create table staging_state (
    version varchar not null,
    fingerprint varchar,
    report json
);

create sequence load_ids;

-- One row a file that counts now. Its counts are as read, before files are combined.
-- `arrival` is its place among the files: where rows overlap, the highest wins.
create table files (
    load_id integer not null,
    arrival integer,
    fingerprint varchar not null,
    role varchar not null,
    path varchar not null,
    sha256 varchar not null,
    form varchar not null,
    is_keyed_by_time boolean not null,
    rows_staged bigint not null,
    rows_missing bigint not null,
    warnings varchar[] not null
);

-- One row a measurement, on the model's scale but for prices and the risk-free rate. It has only
-- the optional columns that the study uses, since even an empty column is slow to write.
-- Where ids seldom repeat in nearby rows, the default compression doubles the time of a load.
create table measurements (
    load_id integer,
    line bigint,
    unit varchar using compression zstd,
    time_id bigint,
    value double,
    {{stored}}
);

-- One row a measurement, with every optional column.
create view staged as
select *, {{defaults}} from measurements;

-- One row a distinct way in which a batch of a file writes a time. `instant` is the number itself
-- for an ordinal, else microseconds since 1970; it is null where the text can't be read.
create table times (
    load_id integer,
    time_id bigint,
    text varchar,
    kind varchar,
    instant bigint
);

-- One row a time of the source: its period, and the risk-free return over that period.
create table periods (
    time_id bigint,
    period bigint,
    rate double
);

-- One row a row left out. `kind` is 'fault' if it counts toward `max_rejected`, 'missing' if it
-- is counted but not listed, else 'note'. Late ones depend on other files and are found anew.
create table left_out (
    load_id integer,
    line bigint,
    kind varchar,
    reason varchar,
    text varchar,
    is_late boolean
);

create or replace macro row_text(unit, written_time, value, hits, trials) as
concat_ws(',', unit, written_time, coalesce(hits, value), trials);

-- One row a row that was left out, other than for a missing value.
create view rejected_rows as
select load_id, line, reason, text from left_out where kind <> 'missing';

-- One row a file that counts now, with what became of its rows.
create view loads as
with counts as (
    select
        load_id,
        count(*) filter (is_late) as late,
        count(*) filter (kind <> 'missing') as rejected,
        count(*) filter (kind = 'missing') as missing
    from left_out
    group by load_id
)

select
    load_id,
    arrival,
    fingerprint,
    role,
    path,
    sha256,
    rows_staged - coalesce(late, 0) as rows_loaded,
    coalesce(rejected, 0) as rows_rejected,
    rows_missing + coalesce(missing, 0) as rows_missing
from files
left join counts using (load_id);

-- One row a measurement of the source, with its period. Later steps fill the last two columns.
create view dated as
select
    staged.*,
    times.text as time_text,
    times.instant,
    periods.period,
    periods.rate,
    files.arrival,
    files.is_keyed_by_time,
    null::boolean as is_treatment,
    null::double as periods_per_year
from staged
join files using (load_id)
left join times using (time_id)
left join periods using (time_id)
where role = 'source';

insert into staging_state (version) values ({{version}});
