"""The gravity prior toward which sparse counts are shrunk."""
