-- No rows: how one cell becomes a number or an id.

-- Without its currency or percent sign, and with any kind of minus as a leading hyphen.
create or replace temp macro bare_number(cell) as
regexp_replace(
    regexp_replace(
        regexp_replace(
            translate(cell, '−–‐‑－．，０１２３４５６７８９', '-----.,0123456789'),
            '\pZ*[$€£¥₹%]\pZ*|^''|\p{Cf}', '', 'g'
        ),
        '^\(\pZ*([\d.,].*?)\pZ*\)$|^([\d.,].*)-$',
        '-\1\2'
    ),
    '^([-+])\pZ+',
    '\1'
);

-- Groups must be of three digits (or India's two), so that 1,5 is never read as 15.
create or replace temp macro grouped_number(text, decimal_mark, group_mark) as
case
    when regexp_full_match(
        text,
        '[-+]?([1-9]\d{0,2}([''’\pZ' || group_mark || ']\d{2,3})*[''’\pZ' || group_mark
        || ']\d{3}|\d*)([' || decimal_mark || ']\d*)?([eE][-+]?\d+)?'
    )
    then try_cast(
        replace(regexp_replace(text, '[''’\pZ' || group_mark || ']', '', 'g'), decimal_mark, '.')
        as double
    )
end;

-- DuckDB would read 1_0 as 10.
create or replace temp macro plain_number(cell) as
if(contains(cell, '_'), null, try_cast(cell as double));

-- Without the `if`, DuckDB would lift the costly patterns out and run them on every cell, and not
-- only where the plain cast fails.
create or replace temp macro spelled_number(cell, decimal_mark, group_mark) as
if(cell = '', null, grouped_number(bare_number(cell), decimal_mark, group_mark));

create or replace temp macro point_number(cell) as
coalesce(plain_number(cell), spelled_number(cell, '.', ','));

create or replace temp macro comma_number(cell) as
coalesce(
    if(contains(cell, '.'), null, plain_number(replace(cell, ',', '.'))),
    spelled_number(cell, ',', '.')
);

-- For files that hold real numbers, which arrive with a point, beside text with decimal commas.
create or replace temp macro native_or_comma_number(cell) as
coalesce(plain_number(cell), comma_number(cell));

-- Text that looks the same is the same: odd spaces are spaces, and invisible marks go.
create or replace temp macro as_seen(cell) as
if(
    strlen(cell) = length(cell),
    cell,
    trim(nfc_normalize(regexp_replace(
        regexp_replace(cell, '[\x{AD}\x{200B}\x{200E}\x{200F}\x{2060}\x{FEFF}]', '', 'g'),
        '\p{Zs}', ' ', 'g'
    )))
);

-- ="007" is how exports keep Excel from dropping an id's zeros.
create or replace temp macro id_text(cell) as
if(starts_with(cell, '="') and ends_with(cell, '"'), as_seen(cell[3:-2]), as_seen(cell));

-- A part that holds the separator is quoted, so that different lists never join alike.
create or replace temp macro joinable(cell) as
if(regexp_matches(cell, '[/"]'), '"' || replace(cell, '"', '""') || '"', cell);
