"""`python -m pyfront.cli` is `kmprice`."""

import sys

from . import main

sys.exit(main())
