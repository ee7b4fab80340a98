"""Runs a batch: gathers rows into tables, tests them, and adds the results."""
