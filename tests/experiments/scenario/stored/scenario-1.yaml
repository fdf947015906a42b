format_version: 1
start: 2035-01-16
days: 2
step_minutes: 15
timezone: Europe/Berlin
seed: 1
horizon_hours: 36
replan_minutes: 60
mechanism:
  preset: pay-as-bid
  gap: null
  max_rounds: null
  max_price_per_kwh: 3.0
forecast:
  model: errors
  temperature_sd_k: 1.5
  sun_sd_share: 0.25
  growth_hours: 3.0
  correlation_hours: 6.0
  weather_correlation: 0.8
  habit_skill: 0.0
prices:
  file: null
  timezone: null
  column: null
  unit: null
weather:
  file: null
  timezone: null
  temperature_column: null
  ghi_column: null
  latitude: null
  longitude: null
grid:
  min_vm_pu: 0.935
  max_vm_pu: 1.05
  max_loading_percent: 100.0
  network: schutterwald:5
  slack_vm_pu: null
dso:
  import_cap_kw: null
  export_cap_kw: null
  ramp_kw_per_h: null
  margin_percent: null
homes:
  ev_share: 0.5
  v2g_share: 0.2
  heat_pump_share: 0.5
  tank_share: 0.5
  pv_share: 0.5
  battery_share: 0.2
  appliance_share: 1.0
  passive_share: 0.1
  annual_kwh: [1800.0, 4200.0]
  pv_kwp: [5.0, 13.0]
  battery_kwh: [5.0, 13.0]
  ev_kwh: [45.0, 85.0]
  charger_kw: [11.0, 11.0, 11.0, 7.4, 3.7]
  wear_per_kwh: [0.02, 0.06]
  connection_kw: 30.0
  power_factor: 0.95
tariff:
  network_fee_per_kwh: 0.09
  levies_per_kwh: 0.06
  markup_per_kwh: 0.015
  feed_in_per_kwh: spot
  peak: null
aggregator:
  samples: 200
  scenarios: 10
  gamma_load: 0.5
  gamma_hot_water: 0.5
  fallback_price_per_kwh: 0.09
solver:
  name: compiled
  absolute_gap: 0.002
  relative_gap: 0.0001
  time_limit_s: 30.0
intraday:
  trades: true
  spread_per_kwh: 0.005
imbalance:
  pricing: two_price
  spread_per_kwh: 0.03
