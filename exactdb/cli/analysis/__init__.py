"""The commands that test data."""
