"""Temporal correlation graphs (Li et al. 2022): for each window, a node per channel and an edge per pair."""
