"""The methods text of a run, with its references. Every number comes from the stored results."""
