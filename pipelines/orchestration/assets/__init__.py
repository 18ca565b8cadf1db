"""Thin Dagster assets."""

import warnings

import dagster as dg

# Single-run backfills are the reason a year is one run; that Dagster still calls them beta is no news to a user.
warnings.filterwarnings("ignore", "Parameter `backfill_policy`", dg.BetaWarning)
