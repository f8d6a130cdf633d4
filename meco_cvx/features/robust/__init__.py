"""Robust margins. They only change the instance, so there is no part of the model."""
