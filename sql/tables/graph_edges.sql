-- One watched pair of channels in one of `correlation_graphs`. The measures are NULL if no row has both readings.
CREATE TABLE graph_edges (
    dataset VARCHAR,
    variant VARCHAR,
    protocol VARCHAR,
    profile VARCHAR,
    series VARCHAR,
    graph INTEGER, -- its number within the series
    channel VARCHAR,
    partner VARCHAR,
    manhattan FLOAT,
    euclidean FLOAT,
    chebyshev FLOAT,
    pearson FLOAT,
    spearman FLOAT,
    usual_pearson FLOAT, -- the median over the healthy training windows
    kept BOOLEAN -- whether the graph has this edge: pearson is within the tolerance of usual_pearson
);
