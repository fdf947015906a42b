"""The instruments by which a DSO manages congestion: markets, tariffs, operating envelopes and dimming."""
