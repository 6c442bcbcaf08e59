"""Results against other lists of burns, and results in other programs' formats."""
