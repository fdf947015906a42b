# The congestion that DSOs buy relief for today. Every home is on a flat price, so EVs charge when they come home.
# The transformer was sized for homes that heat with gas, and the DSO holds auctions through the afternoon as the EVs arrive.
grid: street:60:100
homes: {flat_share: 1}
mechanism:
  auctions: ["00:00", "13:00", "16:00", "18:00", "20:00"]
