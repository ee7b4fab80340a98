"""Exact tests on 2×2 tables."""
