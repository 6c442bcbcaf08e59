"""Simulated GNSS files with known burns. Every file says in its header that it is simulated."""
