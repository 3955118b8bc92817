from .itineraries import trip_table as trip_table
from .run import load_run as load_run
from .writer import writing as writing
