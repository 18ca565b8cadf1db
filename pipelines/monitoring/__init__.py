"""Monitoring on a home's lake, without Dagster. Each step can be repeated, interrupted, or run twice at once."""
