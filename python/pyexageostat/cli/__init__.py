"""The pyexageostat command."""
