"""What all methods share: tails, suprema, regions, intervals and power. Private; no files."""
