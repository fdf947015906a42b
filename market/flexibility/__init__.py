"""A flexibility market: its four choices of design, its sellers, and their orders."""
