"""Gathers rows of groups, subjects or pairs into a row for each table."""
