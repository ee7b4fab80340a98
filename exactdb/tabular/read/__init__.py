"""One reader for each format, giving rows a chunk at a time."""
