"""The passes over data in parts. Each runs a task on every part, and joins what they send."""
