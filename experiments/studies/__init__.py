"""What users call: one run, many runs, or the plan of a single home or book."""
