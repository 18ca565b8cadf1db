-- One graph that corr_gin trains on: a window of training rows, as read or with a change injected.
CREATE TABLE correlation_graphs (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    protocol VARCHAR, -- strict, or paper: its paper's own protocol, leaks included
    profile VARCHAR, -- quick, standard or paper: how much was run
    series VARCHAR, -- the series within the data set, such as one meter
    graph INTEGER, -- its number within the series
    end_row BIGINT, -- the window's last row, counted from 0 in the stored series
    timestamp TIMESTAMP, -- of that row, in UTC if the zone is known
    origin VARCHAR, -- as read, wandered, offset or broken correlation
    injected_channel VARCHAR, -- the channel that was changed; NULL if none
    faulty BOOLEAN, -- the class to learn: whether the last row holds a fault
    held_back BOOLEAN -- judges each epoch, and is not learnt from
);
