import sys

from ddbiot.cli.main import main

sys.exit(main())
