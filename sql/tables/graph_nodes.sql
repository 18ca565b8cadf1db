-- One channel in one of `correlation_graphs`.
CREATE TABLE graph_nodes (
    dataset VARCHAR,
    variant VARCHAR,
    protocol VARCHAR,
    profile VARCHAR,
    series VARCHAR,
    graph INTEGER, -- its number within the series
    channel VARCHAR,
    readings FLOAT[], -- the window's rows, standardised; NULL where missing
    unexplained FLOAT[] -- what the other channels leave unexplained of each, in usual errors
);
