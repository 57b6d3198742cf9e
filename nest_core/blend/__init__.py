"""The parts of `auto`: candidates, held-out folds, and the weights that blend them."""
