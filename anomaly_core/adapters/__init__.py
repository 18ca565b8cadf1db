"""Any method, in the form that another library's code expects. Each imports its library, which takes seconds.

for_sklearn   an outlier detector of scikit-learn
for_sktime    a detector of sktime
ordered_rows  what the two share
"""
