from . import routes as routes
from .storage import read_manifest as read_manifest
from .storage import read_network as read_network
