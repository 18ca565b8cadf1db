-- Every model trained for a site. Its files are in lake/saved_models/<model_id>, and in MLflow.
CREATE TABLE models (
    model_id VARCHAR,
    site VARCHAR,
    origin VARCHAR, -- 'first' or 'challenger'
    is_champion BOOLEAN, -- holds MLflow's `champion` alias
    method VARCHAR,
    budget DOUBLE,
    seed INTEGER,
    channels VARCHAR[],
    train_start TIMESTAMP,
    train_end TIMESTAMP,
    train_rows BIGINT,
    receipts INTEGER[],
    sha256 VARCHAR,
    code_version VARCHAR,
    dagster_run_id VARCHAR,
    trained_at TIMESTAMP,
    mlflow_run_id VARCHAR, -- null until MLflow has been reached
    mlflow_name VARCHAR,
    mlflow_version VARCHAR
);
