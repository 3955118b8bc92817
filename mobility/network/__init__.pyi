from .tables import read_network as read_network
