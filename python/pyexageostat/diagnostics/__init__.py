"""Small checks, each of which finds one reason to doubt a fit, a choice or a map."""
