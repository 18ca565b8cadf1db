-- One row per event in a pattern that several sites share. What a site did not disclose is NULL.
CREATE TABLE cross_site_patterns (
    pattern_id VARCHAR, -- a hash of the pattern's earliest event
    sites INTEGER,
    density DOUBLE, -- the mean similarity of the pattern's pairs, from 0 to 1
    site VARCHAR,
    event_id VARCHAR,
    level VARCHAR,
    start TIMESTAMP,
    "end" TIMESTAMP,
    kind VARCHAR,
    channel VARCHAR,
    shape TINYINT[]
);
