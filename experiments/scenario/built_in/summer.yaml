# A sunny day with a large PV roof on every home. Export overloads the transformer and lifts the voltage past its limit.
start: 2035-06-20
days: 1
mechanism:
  auctions: ["00:00", "09:00", "13:00", "21:00"] # With one in the morning, when the sun's forecast is fresh.
homes:
  pv_share: 1
  pv_kwp: [8, 14]
  battery_share: 0.3
