from .cache import read_once as read_once
from .readers.diaries import read_diaries as read_diaries
