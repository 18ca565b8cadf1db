-- The figures of the papers' further experiments, such as sweeps and curves. `plantwatch bench --paper` runs them.
CREATE TABLE study_evaluations (
    study VARCHAR, -- the experiment's name, which starts with its method's
    dataset VARCHAR, -- the data set's name
    profile VARCHAR, -- quick, standard or paper: how much was run
    seed INTEGER, -- the random seed, from 0
    line VARCHAR, -- the method, or the form or module of one, that the figure is of
    x DOUBLE, -- what was varied, such as a keyword's value; NULL if nothing was
    metric VARCHAR, -- the figure's name
    value DOUBLE, -- the figure
    reason VARCHAR, -- why there are no figures, in the study's only row; NULL if there are
    dagster_run_id VARCHAR -- the run that computed it
);
