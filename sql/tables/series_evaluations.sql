-- The figures of `evaluations`, for each series alone.
CREATE TABLE series_evaluations (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    series VARCHAR, -- the series within the data set, such as one meter
    method VARCHAR, -- the detection method
    protocol VARCHAR, -- strict, paper, or oracle: a strict run at the best threshold for its test labels
    profile VARCHAR, -- quick, standard or paper: how much was run
    seed INTEGER, -- the random seed, from 0
    metric VARCHAR, -- the figure's name, such as auc_pr or f1
    value DOUBLE, -- the figure; NULL where it is undefined
    caveats VARCHAR, -- what limits the data as evidence, such as being simulated
    cap VARCHAR -- what the profile left out; NULL if nothing
);
