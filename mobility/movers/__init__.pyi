from .connection import sample_on_cluster as sample_on_cluster
from .home_based.homes import home_places as home_places
from .home_based.population import settle as settle
from .local import sample_locally as sample_locally
from .memoryless import MemorylessLaw as MemorylessLaw
