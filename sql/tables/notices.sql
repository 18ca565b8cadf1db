-- What needed attention besides incidents: a row for each time that it came.
CREATE TABLE notices (
    notice_id VARCHAR,
    kind VARCHAR, -- such as 'silent site', 'lost sensor', 'new sensor', 'file set aside', 'failed site' or 'failed run'
    site VARCHAR, -- NULL if it concerns the whole home
    subject VARCHAR, -- the sensor, file, model or work that it is about
    sentence VARCHAR,
    raised_at TIMESTAMP, -- in UTC
    over_at TIMESTAMP -- NULL while it lasts
);
