"""KSIC on plain arrays with any number of modes. Knows nothing of brains."""
