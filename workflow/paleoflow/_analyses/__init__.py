"""What is worked out from a run and said of it. Each analysis is one module or folder, and one line of `registry`."""

import paleoflow._drawing  # noqa: F401 (it must be the first to import matplotlib)
