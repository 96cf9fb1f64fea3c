"""`python -m flexauction`."""

import sys

from flexauction._cli import main

if __name__ == "__main__":
    sys.exit(main())
