"""From files to an index of sites, subjects and phenotypes. Reads no series. Start at ``index``."""
