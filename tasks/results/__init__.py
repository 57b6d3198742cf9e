"""The results file: its format, how a run writes and publishes it, and how it is read."""
