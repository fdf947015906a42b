"""How a home decides: by an EMS that optimises, or by its devices' rules."""
