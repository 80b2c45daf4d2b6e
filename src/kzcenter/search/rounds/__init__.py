"""The rounds that choose rows and candidates for the local search, and lower its radius."""
