from .session import connect as connect
