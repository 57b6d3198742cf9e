"""What people see of the results: the summary, the artifacts, the report and queries."""
