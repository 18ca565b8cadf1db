"""Scores become alarms, alarms become events, and each event gets an explanation."""
