"""The steps of `nestflow simulate`: plan the cases, measure their risks, and plot them."""
