from .store import connect as connect
