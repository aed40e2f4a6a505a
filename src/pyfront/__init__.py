"""European option prices, Greeks and implied volatilities, with an error estimate on every row."""

import lazy_loader

# A method enters METHODS when its class is made, and the list must be whole wherever it is read.
from pyfront import local_vol_methods as local_vol_methods

# __init__.pyi lists the public names. Each loads at its first use, which keeps the import quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# `from pyfront import *` must not replace a user's variables of these names.
__all__ = [name for name in __all__ if name not in ("models", "plots")]
