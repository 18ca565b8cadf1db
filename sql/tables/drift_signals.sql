-- When a method that watches for drift found that a site's normal behaviour had changed.
CREATE TABLE drift_signals (
    site VARCHAR, -- the site's name
    timestamp TIMESTAMP, -- the reading at which it was signalled; in UTC if the site's zone is known, else as written
    source VARCHAR -- 'monitoring', at most once a day; or the live scorer that saw it
);
