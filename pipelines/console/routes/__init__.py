"""A module for each page, with the requests that it makes. `responses` and `chart_data` are what they share."""
