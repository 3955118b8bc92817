from .readers.reading import read_trips as read_trips
