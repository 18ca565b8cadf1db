"""ITSA's global stage (Belhadi et al. 2021): from each site's local patterns to those that sites share."""
