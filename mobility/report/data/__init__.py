"""What the figures and pages show, worked out from runs' tables."""
