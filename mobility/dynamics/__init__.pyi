from .idle_modules import note_idle_modules as note_idle_modules
from .prescribed_chain import prescribed_model as prescribed_model
