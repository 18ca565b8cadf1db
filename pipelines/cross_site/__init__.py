"""From events to local patterns, through the ledger, to the patterns that sites share."""
