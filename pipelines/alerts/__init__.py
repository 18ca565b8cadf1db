"""Telling people. Monitoring posts the messages about incidents; all else is here.

telling       all that is owed, in one call
concerns      what is amiss now, besides incidents: silence, and what failed
notices       the `notices` table, and the messages as a concern comes and goes
daily_digest  a summary, once a day
delivery      from the outbox to each receiver, at least once
receivers     what a receiver is, and which messages it wants
webhook       JSON, to a program
notifying     mail and chat, through Apprise
pictures      an incident's chart
wording       a message or a flood of them, for people
heartbeat     showing an outside watcher that Plantwatch is alive
"""
