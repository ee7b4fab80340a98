"""Power, and the bounds on it that shorten the search for a sample size."""
