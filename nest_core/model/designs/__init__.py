"""How a cohort's rows come down to one likelihood a unit: the part that differs by design."""
