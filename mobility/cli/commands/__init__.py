"""One file for each command that follows the word `mobility`."""
