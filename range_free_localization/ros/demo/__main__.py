"""`python -m range_free_localization.ros.demo`."""

import sys

from .main import main

sys.exit(main())
