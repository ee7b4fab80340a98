"""The file format, and the cache of loaded designs. Private; no statistics."""
