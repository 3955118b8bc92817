from . import routes as routes
from .manifest import read_manifest as read_manifest
from .tables import read_network as read_network
