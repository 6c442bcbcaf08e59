"""Cheap tests that turn orbit products into suspicions. Nothing here starts the JVM."""
