"""Factorising sE - A: what sampling, time stepping and `oseen_bench` share."""
