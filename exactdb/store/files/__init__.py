"""The files of one database: their rows, their manifest and their versions."""
