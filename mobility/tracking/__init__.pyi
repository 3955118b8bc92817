from .helper import loading as loading
from .session import connect as connect
