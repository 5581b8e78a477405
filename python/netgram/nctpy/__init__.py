"""The functions of nctpy 1.2.0 (Parkes, Kim and others), with its conventions, on netgram's engine.

A script changes only its imports: `from netgram.nctpy.energies import get_control_inputs`. The manual's page on Python
lists every difference.
"""

from . import energies, metrics, pipelines, utils

__all__ = ["energies", "metrics", "pipelines", "utils"]
