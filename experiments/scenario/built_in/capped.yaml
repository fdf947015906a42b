# The default feeder under a standing cap and ramp, which bind both the day-ahead bid and the homes' plans.
# Forecasts are perfect, since no plan can keep unforeseen kettles within a ramp.
# For the same reason every home takes part, and none overrides its order.
forecast: perfect
homes: {people: frictionless}
dso:
  import_cap_kw: 280
  ramp_kw_per_h: 120
