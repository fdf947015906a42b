"""The distribution system operator, who translates between the grid and the market."""
