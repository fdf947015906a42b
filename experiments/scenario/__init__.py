"""The keys of a scenario, with overrides, schemas, migrations and the built-in scenarios."""
