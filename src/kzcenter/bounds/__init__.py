"""Lower bounds on the optimal radius, each with a witness, and the exact solver."""
