-- The figures that the papers report, filed under our nearest data set, variant and series (NULL for all of them).
-- Filled by sql/published/. `setting` says how theirs differs. Belhadi et al. 2021 give their results only as plots.
CREATE TABLE published_rows (
    paper VARCHAR, -- its authors and year
    dataset VARCHAR, -- our nearest data set
    variant VARCHAR, -- our nearest variant
    series VARCHAR, -- our nearest series; NULL for all of them
    metric VARCHAR, -- the figure's name, such as auc_pr or f1
    setting VARCHAR, -- how the paper's experiment differs from ours
    figures MAP(VARCHAR, DOUBLE) -- the reported figure of each method
);
