"""The tables of a run, made for each day and then joined."""
