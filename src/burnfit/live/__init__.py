"""The live monitor: sources that grow, and the same detectors as for files."""
