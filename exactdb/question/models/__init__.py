"""The kinds of data: what their counts are, and how they are checked and described."""
