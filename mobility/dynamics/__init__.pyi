from .prescribed_chain import prescribed_model as prescribed_model
