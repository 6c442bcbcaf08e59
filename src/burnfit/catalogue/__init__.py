"""The `--out` folder: finished work, and how it is stored."""
