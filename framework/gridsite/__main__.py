"""`python -m gridsite`."""

import sys

from gridsite.cli.main import main

sys.exit(main())
