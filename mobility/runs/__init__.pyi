from .itineraries import trip_table as trip_table
from .remote import remote_dataset as remote_dataset
from .run import load_run as load_run
from .writer import writing as writing
