"""Orderings, their tails, and the null boundary along which a tail is measured."""
