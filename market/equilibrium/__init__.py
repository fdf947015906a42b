"""The game that sellers play on a frozen order book, and the search for its Nash equilibria."""
