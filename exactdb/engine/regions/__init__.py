"""Rejection regions and attainable p-values, without a whole matrix."""
