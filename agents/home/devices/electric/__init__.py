"""PV, home batteries and electric vehicles (EVs)."""
