"""Which code this process runs. Workers and checkpoints of other code must not mix into a run."""

from pathlib import Path

import paleoflow
from paleo_core.numerics.jit import source_hash

# Installs from a clone can differ under one version number. Read on import, as the code itself is.
_DIGEST = source_hash(Path(paleoflow.__file__).parent)[:8]


def code_stamp() -> str:
    """The version, and a digest of both packages' source and numba's version."""
    return f"{paleoflow.__version__}-{_DIGEST}"
