"""The reader's revisions. A home's audit reads each file as the revision that took it in did.

A rule that gives the same bytes other readings applies only where `Account.revision` has reached its number.
"""

DROPOUTS = 2  # a counter's dropout is no reset
EXPORTS = 3  # times across the columns, envelopes, header blocks, quality marks, and the keys of meters
REVISION = EXPORTS
