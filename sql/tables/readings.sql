-- One row per site, time and channel, from all files merged.
CREATE TABLE readings (
    site VARCHAR, -- the site's name
    timestamp TIMESTAMP, -- the reading's time; in UTC if the site's zone is known, else as written
    channel VARCHAR, -- the channel's name
    value DOUBLE, -- the reading, or a register's rise per step; NULL if its cell was empty
    label BOOLEAN, -- whether a file marks the row as a fault; NULL if none has labels
    receipt INTEGER -- the file that gave it, in source_files
);
