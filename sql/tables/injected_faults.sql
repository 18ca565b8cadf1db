-- One injected fault. Rows are counted from 0 in the stored series, training rows included.
CREATE TABLE injected_faults (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    profile VARCHAR, -- quick, standard or paper: how much was run
    seed INTEGER, -- the random seed, from 0
    series VARCHAR, -- the series within the data set, such as one meter
    kind VARCHAR, -- the kind of fault, such as spike or stuck
    channel VARCHAR, -- the channel that was changed
    start BIGINT, -- its first row
    stop BIGINT, -- the row after its last
    pattern INTEGER -- shared by the faults that are one pattern across sites
);
