"""The run folder, exports and MLflow."""
