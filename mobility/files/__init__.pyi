from .hashing import content_hash as content_hash
from .tables import read_table as read_table
