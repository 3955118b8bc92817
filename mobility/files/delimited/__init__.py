"""CSV and other delimited text, from compressed bytes to lines, quotes and rows."""
