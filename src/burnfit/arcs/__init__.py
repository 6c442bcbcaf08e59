"""An arc's fit, and its prediction."""
