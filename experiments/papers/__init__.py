"""The papers' own studies, on the same homes, EMS and bidding as a feeder."""
