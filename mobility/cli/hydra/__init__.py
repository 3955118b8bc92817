"""All that touches Hydra and OmegaConf."""
