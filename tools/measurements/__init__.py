"""Every published figure, as a function that measures it. `tools/measure` runs them."""
