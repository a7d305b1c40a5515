"""What is known of this copy of the package when it is imported."""

import os

VERSION = "0.2.0"
IMPORTED_BY = os.getpid()  # any other process that sees this has been forked since
