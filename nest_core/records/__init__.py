"""Plain records that every layer shares: statuses, choices and their stored form."""
