"""Families of models in one parameter."""
