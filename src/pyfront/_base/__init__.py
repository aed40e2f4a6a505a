"""What models, methods and payoffs are built on: users' numbers, their checks, and the base classes."""

import lazy_loader

# `normal_rule` loads two more extensions of the core, which most programs never need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
