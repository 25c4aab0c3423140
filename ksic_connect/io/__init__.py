"""Files in and out: scans, sites, atlases and stored results. No numerics."""
