"""Time, physical constants, atomic files and progress: what every other package needs."""
