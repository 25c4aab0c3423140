"""What is written: the output folder and the schema of each stored file."""
