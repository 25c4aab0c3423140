"""What the reports say. Each section is a function from a result to a list of blocks."""
