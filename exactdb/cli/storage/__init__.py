"""The commands that work on databases."""
