"""What the data say about the field at other places."""
