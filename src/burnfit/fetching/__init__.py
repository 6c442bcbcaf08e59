"""`fetch`: files from the public archives."""
