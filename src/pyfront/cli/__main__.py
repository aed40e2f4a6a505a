"""`python -m pyfront.cli` is `kmprice`."""

import sys

from pyfront.cli import main

sys.exit(main())
