-- One row per event in a pattern that several sites share. What a site did not disclose is NULL.
CREATE TABLE cross_site_patterns (
    pattern_id VARCHAR, -- a hash of the pattern's earliest event
    sites INTEGER, -- how many sites share the pattern
    density DOUBLE, -- the mean similarity of the pattern's pairs, from 0 to 1
    site VARCHAR, -- the site's name
    event_id VARCHAR, -- the incident's id in its own home
    level VARCHAR, -- how much its site disclosed of it
    start TIMESTAMP, -- the incident's start, as exactly as it was disclosed
    "end" TIMESTAMP, -- its end, likewise
    kind VARCHAR, -- the kind of incident
    channel VARCHAR, -- the channel most to blame
    shape TINYINT[] -- the readings less what was expected, scaled to a peak of 100
);
