"""The Mesa agents: homes, the aggregator and the DSO."""
