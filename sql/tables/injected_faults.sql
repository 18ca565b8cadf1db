-- One injected fault. Rows are counted from 0 in the stored series, training rows included.
CREATE TABLE injected_faults (
    dataset VARCHAR,
    variant VARCHAR,
    profile VARCHAR,
    seed INTEGER,
    series VARCHAR,
    kind VARCHAR,
    channel VARCHAR,
    start BIGINT,
    stop BIGINT, -- the row after its last
    pattern INTEGER -- shared by the faults that are one pattern across sites
);
