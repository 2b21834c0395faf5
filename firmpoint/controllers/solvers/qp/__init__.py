"""Tracking as a quadratic programme, with branch and bound."""
