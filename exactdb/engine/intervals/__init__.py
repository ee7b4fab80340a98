"""Confidence intervals of unconditional tests."""
