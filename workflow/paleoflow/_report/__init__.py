"""The verdict in words, and the page that shows it."""

import paleoflow.plots  # noqa: F401 (it must be the first to import matplotlib)
