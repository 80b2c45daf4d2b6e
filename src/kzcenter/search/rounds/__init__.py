"""The rounds that choose rows and candidates for the walk, and lower its radius."""
