"""Databases at a URL: a manifest, and a cache on disk of the files that have been needed."""
