"""Builds exactdb databases. Private: use `exactdb build`."""
