"""The shipped plans and the starter database."""
