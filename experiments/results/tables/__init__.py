"""The result tables of a run: `day` makes them for each day, and `whole_run` joins the days."""
