"""A file a device: its keys, its Pyomo block, its physics for one step and its rule without an EMS."""
