-- The figures that the papers report, filed under our nearest data set, variant and series (NULL for all of them).
-- Filled by sql/published/. `setting` says how theirs differs. Belhadi et al. 2021 give their results only as plots.
CREATE TABLE published_rows (
    paper VARCHAR,
    dataset VARCHAR,
    variant VARCHAR,
    series VARCHAR,
    metric VARCHAR,
    setting VARCHAR,
    figures MAP(VARCHAR, DOUBLE) -- by method
);
