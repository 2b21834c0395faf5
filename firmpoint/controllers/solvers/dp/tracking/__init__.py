"""The cost to go under `track`, `smooth` and `hot_price`, which is piecewise quadratic."""
