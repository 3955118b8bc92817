from tests.fitting.conftest import commutes, on_trips, places, stations, write  # noqa: F401
