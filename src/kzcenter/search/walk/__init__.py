"""At one radius, on fixed lists: a greedy cover, and the swap walk that improves it."""
