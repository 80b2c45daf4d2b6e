"""Choosing k centres well, and improving them."""
