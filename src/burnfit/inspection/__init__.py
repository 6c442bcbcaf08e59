"""`inspect`: what a file holds. Nothing here loads SciPy or the JVM."""
