"""The report: one page with the figures and the words of all the analyses."""

import paleoflow._drawing  # noqa: F401 (it must be the first to import matplotlib)
