"""What homes pay at the meter: retail tariffs, peak fees, and the network tariffs that a DSO can set."""
