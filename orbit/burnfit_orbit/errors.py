"""What this package raises. It imports nothing, so that a caller can catch these at no cost."""


class OrbitDataError(Exception):
    """The Earth orientation table cannot be used."""


class PropagationError(Exception):
    """A state that is no orbit, or a date that the data files do not reach."""
