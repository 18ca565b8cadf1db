-- The figures of `series_evaluations`, for a method with one part changed or taken out.
CREATE TABLE ablation_evaluations (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    series VARCHAR, -- the series within the data set, such as one meter
    method VARCHAR, -- the detection method
    ablation VARCHAR, -- the part that was changed or taken out
    protocol VARCHAR, -- strict, or paper: its paper's own protocol, leaks included
    profile VARCHAR, -- quick, standard or paper: how much was run
    seed INTEGER, -- the random seed, from 0
    metric VARCHAR, -- the figure's name, such as auc_pr or f1
    value DOUBLE, -- the figure; NULL where it is undefined
    caveats VARCHAR, -- what limits the data as evidence, such as being simulated
    cap VARCHAR -- what the profile left out; NULL if nothing
);
