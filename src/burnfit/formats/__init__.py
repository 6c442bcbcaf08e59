"""Readers and writers, one module a format. Everything that leaves a reader is in GPS time and SI units."""
