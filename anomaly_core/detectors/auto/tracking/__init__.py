"""Following each model of normal from row to row: what it expects, what is amiss, and what it may learn.

A *track* is one model of one channel. Its error is watched by several *signs*, each with a limit. When one is passed
an *episode* opens, and the track stops learning until the readings are back or are taken as the new normal.
"""
