"""From a suspicion to a burn: arcs, rows, the search, and the description of what was found."""
