"""Energy sharing: who in an energy community gets whose surplus, at what price, and whether the result is stable."""
