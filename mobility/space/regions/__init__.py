"""The ways to say which ground is modelled."""
