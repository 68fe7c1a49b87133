"""Fitting a model to data, where each result is a vector of residuals."""
