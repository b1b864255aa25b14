import gc

from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.servers"]

gc.set_threshold(50_000)  # full collections over the imported libraries are slow
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
