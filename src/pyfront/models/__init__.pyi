from .catalogue import MODELS as MODELS
from .catalogue import Model as Model
