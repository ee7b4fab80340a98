"""Users' counts and labels."""
