import gc

from hypothesis import HealthCheck, settings

# At the default of 700, collections walk all that the suite has imported, again and again.
gc.set_threshold(20_000)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
