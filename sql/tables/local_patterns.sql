-- One row per event that was not marked a false alarm: all that its site could disclose of it.
CREATE TABLE local_patterns (
    site VARCHAR,
    event_id VARCHAR,
    start TIMESTAMP,
    "end" TIMESTAMP,
    kind VARCHAR,
    channel VARCHAR,
    shape TINYINT[], -- the readings less what was expected, scaled to a peak of 100
    step_seconds DOUBLE
);
