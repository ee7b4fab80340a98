"""Users' options: their types, their checks, their limits and the notes on them."""
