-- Every model trained for a site. Its files are in lake/saved_models/<model_id>, and in MLflow.
CREATE TABLE models (
    model_id VARCHAR, -- a digest of its settings and its training data
    site VARCHAR, -- the site's name
    origin VARCHAR, -- 'first', from the site's warm-up days, or 'challenger'
    is_champion BOOLEAN, -- whether it holds MLflow's `champion` alias
    method VARCHAR, -- the detection method
    budget DOUBLE, -- the share of normal rows that may raise an alarm
    seed INTEGER, -- the random seed of its training
    channels VARCHAR[], -- the channels that it scores
    train_start TIMESTAMP, -- its first training row; in UTC if the site's zone is known, else as written
    train_end TIMESTAMP, -- its last training row
    train_rows BIGINT, -- how many rows it was trained on
    receipts INTEGER[], -- the files behind its training rows, in `source_files`
    sha256 VARCHAR, -- a hash of its saved files
    code_version VARCHAR, -- the release, and a digest of the code that ran
    dagster_run_id VARCHAR, -- the run that trained it
    trained_at TIMESTAMP, -- when it was trained, in UTC
    mlflow_run_id VARCHAR, -- the MLflow run that holds a copy; NULL until MLflow has been reached
    mlflow_name VARCHAR, -- its registered model in MLflow, one for each site
    mlflow_version VARCHAR -- its version under that name
);
