from .hashing import content_hash as content_hash
from .open_table import read_table as read_table
