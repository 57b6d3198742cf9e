"""Units seen over periods: the shocks that they share, their drift, and forecasts of both."""
