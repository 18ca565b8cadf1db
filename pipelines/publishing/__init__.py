"""What people read.

outputs       bringing the warehouse and the report up to date with the lake
outlines      each site as the report lists it
leaderboard   the benchmark's page
"""
