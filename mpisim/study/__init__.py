"""From a config to points and runs, and the loop that drives them."""
