"""The observation model: orbits, clocks, stations, and the range between them."""
