-- What needed attention besides incidents: a row for each time that it came.
CREATE TABLE notices (
    notice_id VARCHAR, -- its id, which `plantwatch mark` takes
    kind VARCHAR, -- such as 'silent site', 'lost sensor', 'new sensor', 'file set aside', 'failed site' or 'failed run'
    site VARCHAR, -- the site's name; NULL if it concerns the whole home
    subject VARCHAR, -- the sensor, file, model or work that it is about
    sentence VARCHAR, -- what is amiss, as people were told
    raised_at TIMESTAMP, -- when it came, in UTC
    over_at TIMESTAMP -- when it ended, in UTC; NULL while it lasts
);
