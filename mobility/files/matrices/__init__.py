"""Origin-destination matrices, and the OMX format."""
