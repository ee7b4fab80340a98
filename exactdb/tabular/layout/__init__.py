"""Which columns hold what, and the counts and labels in their cells."""
