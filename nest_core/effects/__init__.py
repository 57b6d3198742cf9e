"""Case mix, raters and kinds: what is taken out of the values before a method shrinks them."""
