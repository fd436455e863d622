"""Constants of the standard normal distribution."""

Z_95 = 1.959963984540054  # the 97.5% quantile
