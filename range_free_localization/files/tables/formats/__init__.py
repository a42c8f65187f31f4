"""Each kind of file as a sheet of rows: delimited text, JSON and workbooks. Also GraphML."""
