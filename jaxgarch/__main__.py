"""``python -m jaxgarch``."""

import sys

from jaxgarch.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
