"""From a document to pixels, an HTML page and a PDF."""
