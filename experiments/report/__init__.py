"""The reports and their figures: each one HTML file that works offline."""
