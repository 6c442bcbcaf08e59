"""Passes, the histogram, the pass models and the joint fit. Arrays in, arrays out: no files, no Java.

The package is internal to burnfit: its names may change between releases.
"""
