"""Methods that rank the outcomes, and take the supremum of a tail's probability."""
