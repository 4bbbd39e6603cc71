"""The `Predictor`: all that a fit or a choice does at new places."""
