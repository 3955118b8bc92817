from .memoryless import MemorylessLaw as MemorylessLaw
from .residents.homes import home_places as home_places
from .residents.homes import lists_persons as lists_persons
from .residents.laws.storage import stored_law as stored_law
from .residents.population import house_residents as house_residents
from .residents.tables import presence_rows as presence_rows
from .samplers.dask.tasks import sample_on_cluster as sample_on_cluster
from .samplers.local import sample_locally as sample_locally
