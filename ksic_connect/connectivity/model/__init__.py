"""A site's model and its density, missing regions, and the paper's estimators on scans."""
