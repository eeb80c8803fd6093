import sys

from pf_planner.cli.main import main

sys.exit(main())
