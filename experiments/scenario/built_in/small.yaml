# Eight homes on a transformer that is too small for them. A day takes seconds, so it suits tutorials and tests.
days: 1
step_minutes: 30
grid: street:8:25
aggregator: {count: 2}
