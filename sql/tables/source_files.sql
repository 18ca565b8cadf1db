-- Each version of each inbox file, once per site that it holds. Its bytes are in lake/archive/<sha256>.
CREATE TABLE source_files (
    receipt INTEGER, -- numbers the files in the order in which they were taken in
    file VARCHAR, -- its path within the inbox
    sha256 VARCHAR, -- the hash of its bytes
    bytes BIGINT, -- its size
    received_at TIMESTAMP, -- when it was taken in, in UTC
    status VARCHAR, -- 'read', 'set aside' or 'withdrawn'
    replaces INTEGER, -- the receipt that this one withdraws, or reads again with other options
    reason VARCHAR, -- why it was set aside; else NULL
    site VARCHAR, -- a site that it holds; NULL if it was set aside or withdrawn
    first_reading TIMESTAMP, -- the time of that site's first row in it
    last_reading TIMESTAMP, -- the time of that site's last row in it
    timezone VARCHAR, -- the site's zone. With one, its times in every table are UTC; without, they are as written
    row_count BIGINT, -- how many rows it has for the site
    channel_count INTEGER, -- how many channels it has for the site
    options VARCHAR, -- the options under [files] with which it was read, as JSON
    warnings VARCHAR -- what the reader warned of, a line each
);
