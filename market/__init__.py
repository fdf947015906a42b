"""Messages, prices, tariffs, the auction and settlement. Nothing here knows a device or a network."""
