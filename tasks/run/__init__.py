"""A run: its order, its steps, what carries them out, and its record."""
