-- One channel in one of `correlation_graphs`.
CREATE TABLE graph_nodes (
    dataset VARCHAR, -- the data set's name
    variant VARCHAR, -- `original`, or which faults were injected
    protocol VARCHAR, -- strict, or paper: its paper's own protocol, leaks included
    profile VARCHAR, -- quick, standard or paper: how much was run
    series VARCHAR, -- the series within the data set, such as one meter
    graph INTEGER, -- its number within the series
    channel VARCHAR, -- the channel's name
    readings FLOAT[], -- the window's rows, standardised; NULL where missing
    unexplained FLOAT[] -- what the other channels leave unexplained of each, in usual errors
);
