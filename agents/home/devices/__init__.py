"""The devices of a home. Each has its keys, its Pyomo block, its physics for one step and its rule without an EMS."""
