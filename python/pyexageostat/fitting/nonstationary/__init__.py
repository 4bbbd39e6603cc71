"""Estimating how a `Nonstationary` model varies, which comes before its other parameters."""
