"""The user's files, satellites and spans: the index, loading, and the selection."""
