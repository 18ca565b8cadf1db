-- Users' verdicts on events.
CREATE TABLE feedback (
    event_id VARCHAR,
    site VARCHAR,
    start TIMESTAMP,
    "end" TIMESTAMP,
    verdict VARCHAR, -- 'confirmed', 'false-alarm' or 'new-normal'
    comment VARCHAR,
    marked_at TIMESTAMP
);
