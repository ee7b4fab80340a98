"""The statistics. Private: nothing here reads or writes a file."""
