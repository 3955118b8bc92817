from .sweep import headline as headline
from .sweep import write_summary as write_summary
