"""A random forest that corrects kriging, where the folds show that it gains."""
