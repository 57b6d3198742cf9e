"""What each unit's data say of its true value, under each sampling model."""
