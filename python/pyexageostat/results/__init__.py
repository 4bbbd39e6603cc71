"""What `fit` and `choose` return, and the files that hold it."""
