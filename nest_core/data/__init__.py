"""What users pass, and the coded, sorted form in which the methods take it."""
