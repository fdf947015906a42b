"""The papers' own studies, each of one home that the same agent runs as on a feeder."""
