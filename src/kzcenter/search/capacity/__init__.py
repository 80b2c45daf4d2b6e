"""Centres with capacities: who serves whom, and where the centres then belong."""
