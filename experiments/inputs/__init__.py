"""What a run is fed with: the user's files, and the built-in prices, weather, habits and population."""
