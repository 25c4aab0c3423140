"""fMRI: preparing scans, the site model, estimators, networks and the comparison of methods."""
