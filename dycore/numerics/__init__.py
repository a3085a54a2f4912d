"""Quadrature, bases and Runge-Kutta methods."""
