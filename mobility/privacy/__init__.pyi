from .trips import released_trips as released_trips
