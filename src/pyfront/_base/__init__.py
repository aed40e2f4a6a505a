"""What models, methods and payoffs are built on: users' numbers, their checks, and the base classes."""
