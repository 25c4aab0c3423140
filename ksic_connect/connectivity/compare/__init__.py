"""The comparison of methods: their table, the splits, the trials, the rivals and the protocols."""
