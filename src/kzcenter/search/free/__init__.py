"""Centres that may lie anywhere in Euclidean space."""
