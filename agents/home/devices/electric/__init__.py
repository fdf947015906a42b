"""PV, batteries and cars."""
