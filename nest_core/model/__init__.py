"""The model behind `auto` and `nest`: a design reduces the rows, and one prior does the rest."""
