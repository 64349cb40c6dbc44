"""python -m mim_hw.build, the same as `mim-hw build`."""

import sys

from .cli import main

if __name__ == "__main__":
    main(["build", *sys.argv[1:]])
