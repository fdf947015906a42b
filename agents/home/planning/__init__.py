"""When and on what a home plans: before the run, for the market, and again in the course of a day."""
