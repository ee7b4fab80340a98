"""Files of tables: read as people save them, tested a chunk at a time, and written back."""
