-- Users' verdicts on events, and the faults that they marked as missed, whose ids are of no event.
CREATE TABLE feedback (
    event_id VARCHAR, -- the incident, in `events`
    site VARCHAR, -- the site's name
    start TIMESTAMP, -- the incident's first row, as it stood when it was marked
    "end" TIMESTAMP, -- its last row then; a verdict covers no more
    verdict VARCHAR, -- 'confirmed', 'false-alarm' or 'new-normal'
    comment VARCHAR, -- the user's own words; may be empty
    marked_at TIMESTAMP -- when the verdict was given, in UTC
);
