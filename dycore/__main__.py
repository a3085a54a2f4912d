import sys

from dycore.cli import main

sys.exit(main())
