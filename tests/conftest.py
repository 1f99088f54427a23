"""Settings for all tests."""

import os

import support  # noqa: F401  (it notes the environment before the lines below change it)
from hypothesis import HealthCheck, settings

if not any(name.startswith(("OMPI_COMM", "PMI")) for name in os.environ):
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
