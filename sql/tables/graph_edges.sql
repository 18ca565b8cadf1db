-- One watched pair of channels in one of `correlation_graphs`. The measures are NULL if no row has both readings.
CREATE TABLE graph_edges (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    protocol VARCHAR, -- strict, or paper: its paper's own protocol, leaks included
    profile VARCHAR, -- quick, standard or paper: how much was run
    series VARCHAR, -- the series within the data set, such as one meter
    graph INTEGER, -- its number within the series
    channel VARCHAR, -- one channel of the pair
    partner VARCHAR, -- the other
    manhattan FLOAT, -- the sum of the gaps between their standardised readings
    euclidean FLOAT, -- the root of the sum of the squared gaps
    chebyshev FLOAT, -- the largest gap
    pearson FLOAT, -- their linear correlation in the window; 0 if one is flat
    spearman FLOAT, -- their rank correlation in the window
    usual_pearson FLOAT, -- the median over the healthy training windows
    kept BOOLEAN -- whether the graph has this edge: pearson is within the tolerance of usual_pearson
);
