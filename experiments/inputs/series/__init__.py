"""The time series of a run: prices, weather, carbon intensity and metered load."""
