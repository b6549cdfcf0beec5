"""Sampling from the prior to a posterior that may have ridges and several modes."""
