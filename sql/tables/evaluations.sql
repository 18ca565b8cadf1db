-- One figure of one method, over the series of one variant of a data set. An undefined figure is NULL.
CREATE TABLE evaluations (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    method VARCHAR, -- the detection method
    protocol VARCHAR, -- strict, paper, or oracle: a strict run at the best threshold for its test labels
    profile VARCHAR, -- quick, standard or paper: how much was run
    seed INTEGER, -- the random seed, from 0
    metric VARCHAR, -- the figure's name, such as auc_pr or f1
    value DOUBLE, -- the figure; NULL where it is undefined
    mlflow_run_id VARCHAR, -- the MLflow run of this method and seed
    dagster_run_id VARCHAR, -- the run that fitted the models
    caveats VARCHAR, -- what limits the data as evidence, such as being simulated
    cap VARCHAR -- what the profile left out
);
