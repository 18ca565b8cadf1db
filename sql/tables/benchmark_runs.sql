-- What became of one method on one variant of a data set, whether or not it gave figures.
CREATE TABLE benchmark_runs (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    method VARCHAR, -- the detection method
    protocol VARCHAR, -- strict, or paper: its paper's own protocol, leaks included
    profile VARCHAR, -- quick, standard or paper: how much was run
    status VARCHAR, -- done, no data, does not apply, failed, or out of date
    reason VARCHAR, -- why there are no figures; NULL if done
    is_floor BOOLEAN, -- whether it is pca, random or always, which a method should beat
    causal BOOLEAN, -- whether each score depends on no later row
    seeds INTEGER, -- how many seeds were run
    series INTEGER, -- how many series the variant has
    caveats VARCHAR, -- what limits the data as evidence, such as being simulated
    cap VARCHAR, -- what the profile left out; NULL if nothing
    data_version VARCHAR, -- a digest of the data set as it was loaded
    dagster_run_id VARCHAR -- the run that fitted the models
);
