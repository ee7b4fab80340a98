"""Certified p-values of unconditional tests."""
