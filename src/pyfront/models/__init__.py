"""The built-in models. Parameter ranges and all mathematics are in the core's descriptor of the same name."""

import lazy_loader

# MODELS imports every family, which a program that uses one of them should not wait for.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
