-- One row per site and time. The alarm threshold is 1; rows of the warm-up have no score, unless they break a limit.
CREATE TABLE scores (
    site VARCHAR, -- the site's name
    timestamp TIMESTAMP, -- the row's time; in UTC if the site's zone is known, else as written
    score DOUBLE, -- how unusual the row is; above 1 is an alarm
    alarm BOOLEAN, -- whether the row raised an alarm
    warmup BOOLEAN, -- whether the row is of the days that train the site's first model
    model_id VARCHAR, -- the model that scored it, in `models`; NULL in the warm-up
    chosen_detector VARCHAR, -- the detector that gave the score; NULL unless the method chooses among several
    broken_limits VARCHAR -- the limits that the row breaks, as JSON such as {"temp": 90.0}; else NULL
);
