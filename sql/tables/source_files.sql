-- Each version of each inbox file, once per site that it holds. Its bytes are in lake/archive/<sha256>.
CREATE TABLE source_files (
    receipt INTEGER, -- numbers the files in the order in which they were taken in
    file VARCHAR,
    sha256 VARCHAR,
    bytes BIGINT,
    received_at TIMESTAMP,
    status VARCHAR, -- 'read', 'set aside' or 'withdrawn'
    replaces INTEGER, -- the receipt that this one withdraws, or reads again with other options
    reason VARCHAR,
    site VARCHAR,
    first_reading TIMESTAMP,
    last_reading TIMESTAMP,
    timezone VARCHAR, -- where there is one, the site's times in every table are UTC; otherwise they are as written
    row_count BIGINT,
    channel_count INTEGER,
    options VARCHAR,
    warnings VARCHAR
);
