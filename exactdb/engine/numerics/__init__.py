"""Probabilities, log odds and roots."""
