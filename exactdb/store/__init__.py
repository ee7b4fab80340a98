"""The file format, the cache of loaded designs and the SQL views. No statistics."""
