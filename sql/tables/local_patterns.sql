-- One row per event that was not marked a false alarm: all that its site could disclose of it.
CREATE TABLE local_patterns (
    site VARCHAR, -- the site's name
    event_id VARCHAR, -- the incident, in `events`
    start TIMESTAMP, -- the incident's first row; in UTC if the site's zone is known, else as written
    "end" TIMESTAMP, -- its last row
    kind VARCHAR, -- the kind of incident
    channel VARCHAR, -- the channel most to blame
    shape TINYINT[], -- the readings less what was expected, scaled to a peak of 100
    step_seconds DOUBLE -- the time from one point of the shape to the next
);
