"""Ways to plan beyond the day's bill. Each adds its clauses to the one EMS, so they combine freely."""
