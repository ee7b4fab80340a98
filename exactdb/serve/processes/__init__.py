"""The processes that a worker hands requests to."""
