"""The distribution system operator (DSO), which forecasts congestion on its feeder and acts on it."""
