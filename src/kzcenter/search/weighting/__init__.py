"""At one radius, on fixed lists: a greedy cover, and the weighting local search."""
