# The study of docs/hosting.md. A quarter of the homes have a heat pump; the study varies the share of cars.
days: 1
step_minutes: 30
forecast: perfect
homes: {heat_pump_share: 0.25, tank_share: 0.25}
mechanisms: [none, dimming, pay-as-bid]
