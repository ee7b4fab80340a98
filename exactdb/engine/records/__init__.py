"""What the engine asks of a method's record, and what a direct one answers."""
