"""Log-likelihoods, with all that one factorisation can maximise over profiled out."""
