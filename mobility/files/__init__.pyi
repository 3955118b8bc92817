from .hashing import content_hash as content_hash
