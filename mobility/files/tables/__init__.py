"""Tables as pieces of rows, whatever their format: headers, numbers, workbooks and typed sources."""
