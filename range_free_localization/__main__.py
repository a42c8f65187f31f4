"""`python -m range_free_localization` is the `rfl` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
