"""Many files over many days: the index, loading, workers, the catalogue, and fetching."""
