"""From a candidate and its tracks to a verdict, with no files, workers or storage. Start at `resolve`."""
