"""The commands that plan a study."""
