"""The functions that users call: one run, studies of many runs, one home's plan, and one order book's clearing."""
