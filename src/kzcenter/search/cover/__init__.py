"""The search for a radius that is given."""
