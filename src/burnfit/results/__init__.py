"""What the commands return, its coverage, and its forms as JSON and as text."""
