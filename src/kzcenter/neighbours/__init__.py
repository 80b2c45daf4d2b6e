"""Who is within a radius of whom: one interface, its sources, and two formats of near pairs."""
