-- One row per site, time and channel, from all files merged.
CREATE TABLE readings (
    site VARCHAR,
    timestamp TIMESTAMP,
    channel VARCHAR,
    value DOUBLE,
    label BOOLEAN,
    receipt INTEGER -- the file that gave it, in source_files
);
