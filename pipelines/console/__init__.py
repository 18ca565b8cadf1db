"""The console: the web pages on which people work through a home's incidents.

server, guard                the application, and who may talk to it
routes/                      a module for each page
desk                         what all the pages share
snapshot, site_summary       the home as it stands, in memory, following the lake's files
selection, heat_map          the list of incidents, and the fleet's days
traces, trace_store          readings, thinned for a chart; `month_traces` reads them
provenance                   what an incident came from
tryouts, questions, adoption a dropped file: reading it, what is in doubt, and adding it to monitoring
chores, child_process        work that takes longer than a request
templates/, static/          HTML from Jinja; scripts that need no build, and draw with uPlot
"""
