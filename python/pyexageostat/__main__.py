"""python -m pyexageostat"""

import sys

from pyexageostat.cli.main import main

sys.exit(main())
