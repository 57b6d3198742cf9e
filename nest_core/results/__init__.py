"""What a fit returns: estimates, choices, statuses and the verdict."""
