"""Plain types that every layer shares: scans, sites, spaces, settings and results."""
