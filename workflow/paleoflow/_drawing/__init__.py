"""What all figures share: their style, their fonts and the axis along a core."""

import os
import sys
from contextlib import suppress

# Importing matplotlib fails if MPLBACKEND names a backend that is not installed. A notebook hands that variable to the
# programs that it starts, and our figures need no backend.
if "matplotlib" not in sys.modules and (_wanted := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _wanted
    with suppress(ValueError):  # it still holds for the user's own figures, where it can
        matplotlib.rcParams["backend"] = _wanted
