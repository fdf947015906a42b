"""The DSO's flexibility market: nominations, offers, orders and their settlement."""
