"""Builds exactdb databases. `build` and `BuildSummary` are public, and every module is private."""

from exactdb_builder.public import BuildSummary, build

__all__ = ["BuildSummary", "build"]
