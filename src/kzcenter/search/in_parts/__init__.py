"""The searches for rows that cannot be held in memory: on samples, and on pools of candidates."""
