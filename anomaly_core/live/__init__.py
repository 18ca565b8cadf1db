"""Scoring records as they come.

lines -> Record     bytes of CSV or JSON Lines, as named cells
row_reader -> row   a time and numbers, read in the `Form` of an earlier file
feed -> Taken       a site's rows in order, with their scores
sites -> answers    one for each record, whatever its site and whatever is wrong with it
"""
