"""Monitoring on a home's lake, without Dagster. Each step can be repeated, interrupted, or run twice at once.

steps                                             the work of each asset for one site
inbox, intake, receipts                           files: noticed, archived and read, and numbered
merging, readings, heard                          one account of a site's readings, and when each sensor last gave one
models, model_files, model_registry               which model scores which day; its files; its copy in MLflow
scores, memories, drift_signals, site_knowledge   scoring, and what it carries along
reviews, triggers                                 retraining by the readings' calendar, and what calls for it
retraining, known_incidents, decisions            one trial, what it knows, and its record
event_tables, told, outbox, failures              incidents, what is news, and messages that wait
feedback, verdicts, quieting                      what users say of incidents, and what that keeps quiet
site, catalog, covered_days, months, clock        the accounts of a site's and a home's days
summaries, site_results                           for Dagster's metadata, and for charts
"""
