"""Thin Dagster assets."""
