"""Books of offers, and the ways to clear them."""
