"""What a home knows and expects: its forecasts, a user's forecaster, and its information at one moment."""
