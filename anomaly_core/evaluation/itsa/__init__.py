"""The benchmark of ITSA as a whole: local scores, cross-site groups and the strategies for disclosure."""
