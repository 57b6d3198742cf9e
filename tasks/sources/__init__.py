"""Sources that aren't one plain local file: databases, object stores, web servers and folders."""
