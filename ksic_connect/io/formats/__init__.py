"""One reader for each file format. ``series_readers`` picks the reader of a scan by its name's ending."""
